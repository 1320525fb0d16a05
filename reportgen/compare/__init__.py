"""Distances and differences between bundles."""
