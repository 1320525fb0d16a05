"""How close each critical tract comes to a lesion, and how sure that is."""

__version__ = "0.1.0"
