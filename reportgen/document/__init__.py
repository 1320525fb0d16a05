"""Writes HTML and PDF from the built-in templates or a site's. Nothing here knows of fibres."""
