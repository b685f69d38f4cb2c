"""From a unit's sensors to its prognosis."""
