"""Image formats, and the masks that they hold."""
