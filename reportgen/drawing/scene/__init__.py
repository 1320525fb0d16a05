"""Anatomy in three dimensions, rendered off screen."""
