"""The graphs and their constraints."""
