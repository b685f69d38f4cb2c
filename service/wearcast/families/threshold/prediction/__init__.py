"""The family in which a stochastic process crosses a threshold. Start at prognosis.py."""
