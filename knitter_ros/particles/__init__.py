"""What all particle filters share: resampling, ancestry and the walker's motion."""
