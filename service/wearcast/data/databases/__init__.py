"""Readings from a database, and answers to one, through SQLAlchemy."""
