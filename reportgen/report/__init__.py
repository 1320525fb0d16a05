"""Results and figures into HTML, PDF and JSON."""
