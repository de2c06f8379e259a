"""Finds a walker with a phone on a saved map, and follows them."""
