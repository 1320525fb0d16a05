"""Settings, and the order of the stages of each command."""
