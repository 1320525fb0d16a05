"""Illustrative confidence intervals (Brecheisen 2013)."""
