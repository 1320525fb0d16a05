"""Altered tissue round a lesion: where it is, and what direction the scan still shows in it."""
