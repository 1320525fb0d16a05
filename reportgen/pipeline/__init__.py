"""Case settings, and the order in which the stages run."""
