"""From a unit's sensors to its health indices."""
