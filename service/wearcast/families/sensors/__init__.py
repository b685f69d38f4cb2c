"""Run-to-failure models, which learn from many sensors and have no threshold."""
