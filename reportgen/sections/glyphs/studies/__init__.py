"""The experiments of Jiao 2012."""
