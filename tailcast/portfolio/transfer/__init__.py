"""What instruments compile to: steps and tabulated curves, with their expected losses."""
