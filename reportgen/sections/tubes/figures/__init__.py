"""The figures of uncertainty streamtubes."""
