"""Many patients, unattended."""
