"""The files that a workspace starts with."""
