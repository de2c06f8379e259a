"""Floor plans that users bring, read into one kind of grid."""
