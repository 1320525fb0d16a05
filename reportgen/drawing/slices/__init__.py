"""Slices through images."""
