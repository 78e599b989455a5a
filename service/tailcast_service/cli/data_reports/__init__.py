"""The terminal's reports on the analyses of data, a module for each."""
