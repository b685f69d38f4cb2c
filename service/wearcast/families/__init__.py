"""The families of model. Each has a folder with its laws, its fitting and its prediction."""
