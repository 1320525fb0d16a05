"""The table of built-in studies, and those that need whole workflows."""
