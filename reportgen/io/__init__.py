"""Every file format, and the checks on what was read."""
