"""A plant that asks a model every period and takes its advice, and what that would have cost."""
