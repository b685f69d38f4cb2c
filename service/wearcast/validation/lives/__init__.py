"""The lives that a model is judged on: how each ended, what was known of it, and its cases."""
