"""What several analyses share: validation, warnings about the input, and a call's bookkeeping."""
