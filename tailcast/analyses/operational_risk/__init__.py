"""Capital from the frequency and the severity of large losses."""
