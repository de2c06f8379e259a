"""Sensor models: how likely a measurement is from each pose."""
