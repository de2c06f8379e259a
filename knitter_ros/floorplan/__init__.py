"""Floor plans drawn from placed keyframes."""
