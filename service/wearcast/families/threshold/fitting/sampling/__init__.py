"""The PyMC model, NUTS, its diagnostics, and the thinning of draws."""
