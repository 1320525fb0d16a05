"""The figures of SIP glyphs."""
