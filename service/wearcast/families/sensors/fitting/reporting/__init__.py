"""What a fit tells its user: a description of the model, and doubts about the data."""
