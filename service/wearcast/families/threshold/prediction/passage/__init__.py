"""From a unit's posterior to the time at which it first reaches the threshold."""
