"""The Python API: a thin face over the functions that the commands and the routes call."""
