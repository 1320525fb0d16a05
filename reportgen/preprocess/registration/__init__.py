"""Rigid registration of two images of one head, and what every registration shares."""
