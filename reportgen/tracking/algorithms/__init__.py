"""The tensor model's trackers."""
