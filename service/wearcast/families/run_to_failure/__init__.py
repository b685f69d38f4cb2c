"""What `--run-to-failure` joins: the paths of `sensors`, the risk of `hazard`, and age alone.

All three kinds of model take in sensors alike, and have the same document.
"""
