"""From readings as the field gives them to those that a model can take. Start at parts.py."""
