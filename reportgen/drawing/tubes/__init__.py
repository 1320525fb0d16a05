"""Streamtubes as meshes."""
