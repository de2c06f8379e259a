"""Loop closure and the pose graph."""
