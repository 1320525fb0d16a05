"""The pages near the lesion, which ``--only`` calls ``margins``."""
