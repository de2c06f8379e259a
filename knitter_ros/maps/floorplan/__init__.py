"""Floor plans as shapes: from a grid, or from a walk with photos."""
