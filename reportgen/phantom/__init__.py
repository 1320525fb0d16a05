"""Synthetic scans whose truth is known."""
