"""Rating transition matrices from rating histories."""
