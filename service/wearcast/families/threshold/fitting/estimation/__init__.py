"""The likelihood, the priors, and maximum likelihood."""
