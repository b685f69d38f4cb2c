"""The mathematics that fitting and prediction share: signals, their features and the hazard."""
