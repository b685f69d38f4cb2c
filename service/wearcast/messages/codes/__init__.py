"""The registry of warning codes, from which docs/warnings.md is made.

Programs rely on the codes, so a released one is never removed or given another meaning.
"""
