"""Registration, and the protocols that define tracts."""
