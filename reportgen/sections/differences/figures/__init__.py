"""The figures of difference maps."""
