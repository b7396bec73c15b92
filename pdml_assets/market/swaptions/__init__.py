"""Swaption quotes, and the swaps under them."""
