"""The figures of the input checks."""
