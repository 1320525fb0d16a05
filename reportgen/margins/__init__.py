"""Distances, ensembles, the margin, its warnings, and the results that every section reads."""
