"""Learning what the sensors ordinarily read, which readings are bad, and the health indices."""
