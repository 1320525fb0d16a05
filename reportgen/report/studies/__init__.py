"""One module for each built-in study: its figures."""
