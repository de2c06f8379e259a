"""What is drawn from poses: grids, floor plans, radio maps, images, clouds and routes."""
