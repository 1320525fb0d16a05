"""Trackers and their ensembles."""
