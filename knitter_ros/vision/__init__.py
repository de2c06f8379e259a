"""What one photo shows: the building's axes, its walls, and features to know it again by."""
