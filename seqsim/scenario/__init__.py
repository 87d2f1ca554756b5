"""Scenarios: finding them, reading them and checking them."""
