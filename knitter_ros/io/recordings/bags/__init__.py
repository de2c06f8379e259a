"""Bag containers, read as streams of serialised messages."""
