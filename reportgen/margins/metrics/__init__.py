"""Distances between whole bundles (Jiao 2010), which two sections report."""
