"""The sections of a day's report. Each function gives one section's body."""
