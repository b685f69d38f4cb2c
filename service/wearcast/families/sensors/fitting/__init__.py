"""Learning from sensors and failure times."""
