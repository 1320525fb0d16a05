"""The figures of the pages near the lesion."""
