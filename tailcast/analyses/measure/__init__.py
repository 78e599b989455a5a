"""Risk measures of a user's own scenarios, or of a named law."""
