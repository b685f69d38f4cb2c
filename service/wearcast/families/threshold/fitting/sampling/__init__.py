"""Fitting by MCMC: the density that is sampled, the scores of the fit, and thinning its draws."""
