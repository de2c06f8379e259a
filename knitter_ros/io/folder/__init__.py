"""The map folder and its files."""
