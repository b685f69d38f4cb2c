"""The table of held-out predictions, its scores, and the model of age alone that it must beat."""
