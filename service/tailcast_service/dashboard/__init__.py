"""The pages that show results: served at `/`, or written as one file."""
