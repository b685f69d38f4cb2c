"""Risk from the recent readings, for failures that come with a short warning."""
