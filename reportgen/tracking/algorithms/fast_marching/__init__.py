"""Fast marching tractography (Parker 2002)."""
