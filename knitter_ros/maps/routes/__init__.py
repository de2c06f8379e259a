"""Routes through a map, and instructions to follow them by."""
