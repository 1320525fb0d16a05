"""SIP glyphs (Jiao 2012)."""
