"""Photos with poses and depth, and finding where a new photo was taken."""
