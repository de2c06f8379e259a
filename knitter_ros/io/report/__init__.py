"""The report page of a map."""
