"""Data only: sensor records, estimates, buildings, geometry and frames."""
