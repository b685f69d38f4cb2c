"""The laws of a lifetime. Any family may use them."""
