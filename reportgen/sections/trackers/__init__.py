"""The comparison of trackers (Jiao 2010), which ``--only`` calls ``algorithms``."""
