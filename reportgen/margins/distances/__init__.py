"""Distances from streamlines to a lesion, to voxels and to one another."""
