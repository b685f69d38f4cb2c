"""The tools of fitting that any family may use: options, samplers and their results."""
