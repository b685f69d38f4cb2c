"""From a lifetime model and a unit's age to a prognosis."""
