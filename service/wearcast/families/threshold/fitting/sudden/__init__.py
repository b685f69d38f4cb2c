"""Learning the hazard of sudden failure, from the parts that failed short of their thresholds."""
