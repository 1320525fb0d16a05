"""From the files that a case names to a checked, preprocessed case."""
