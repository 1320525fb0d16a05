"""HTML, PDF and site templates. Nothing here knows of fibres."""
