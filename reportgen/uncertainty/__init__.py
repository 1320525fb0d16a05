"""Margins, probability maps and fibre confidence."""
