"""Streamline formats."""
