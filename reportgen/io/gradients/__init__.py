"""Gradient tables, from their files to world axes."""
