"""Models learned from sensors and failure times, with no threshold."""
