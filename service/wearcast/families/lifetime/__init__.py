"""The lifetime family: it learns from the ages at which units failed or were still working."""
