"""A fitted model and one unit's history give its prognosis. Each family has a folder."""
