"""The workflow of each command: its settings, the order of its stages and its output."""
