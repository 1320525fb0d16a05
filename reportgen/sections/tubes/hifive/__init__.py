"""HiFiVE descriptors of the spread of fibre directions."""
