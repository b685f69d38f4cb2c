"""From a unit's readings to the posterior of its parameters and effects, with no sampling."""
