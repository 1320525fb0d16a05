"""A patient's findings, their numbers, and how they are stored."""
