"""Declared figures and built-in studies, checked against baselines."""
