"""What a run-to-failure fit gives when no sensor is of use: a lifetime model that takes sensors."""
