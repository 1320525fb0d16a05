"""Susceptibility distortion, from a reversed pair or from an anatomical image."""
