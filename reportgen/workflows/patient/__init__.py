"""One patient's report."""
