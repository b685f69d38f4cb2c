"""The likelihood and priors of a threshold model, their maximum, and the draws around it."""
