"""What the service sends, as schemas for openapi.yaml.

`wearcast.answers` writes the answers, so nothing is dumped through these. Tests hold real
answers to them.
"""
