"""Difference maps (da Silva 2001)."""
