"""Turning a unit's sensors into its health indices.

`sensors.py` standardises the readings for their operating regime and leaves out the bad ones.
`indices.py` combines them into indices. `history.py` cleans those, and cuts them into parts.
"""
