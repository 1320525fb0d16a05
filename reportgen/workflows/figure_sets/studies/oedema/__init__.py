"""The study of margins under oedema that is put into a scan."""
