"""The stepping engine, which advances 16 streamlines at once."""
