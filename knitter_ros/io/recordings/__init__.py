"""Bags and logs, read as records and written from them."""
