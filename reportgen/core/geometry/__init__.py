"""Polylines, rotations and evenly spread samples."""
