"""Superquadric streamtubes (Wiens 2014)."""
