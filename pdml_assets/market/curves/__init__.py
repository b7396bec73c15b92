"""Discount and forecast curves: read from tables or ORE files, and bootstrapped."""
