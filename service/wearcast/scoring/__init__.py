"""Answers for the units in a user's table: on this machine's cores, or on a Dask cluster."""
