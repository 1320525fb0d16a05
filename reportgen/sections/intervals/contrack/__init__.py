"""ConTrack (Sherbondy 2008), which ranks paths of its own."""
