"""The pose graph of laser keyframes, and its loop closures."""
