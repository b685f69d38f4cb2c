"""Deciding whether a published model needs a refit, from failures and survivors alike."""
