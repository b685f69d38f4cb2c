"""Units and their readings, and the files that they come in."""
