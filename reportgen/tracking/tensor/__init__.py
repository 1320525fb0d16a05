"""A replicate's tensors, as the trackers sample them."""
