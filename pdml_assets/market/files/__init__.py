"""Market data files as people save them, read into plain numbers."""
