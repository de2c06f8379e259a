"""Recordings from phone apps."""
