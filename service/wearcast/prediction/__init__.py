"""A fitted model and a unit give its lifetime, rate shape, forecast and decisions."""
