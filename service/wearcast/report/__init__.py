"""A model's plots, and the HTML page that gathers them. Matplotlib is the `report` extra."""
