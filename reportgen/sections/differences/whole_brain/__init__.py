"""Difference maps through a whole brain."""
