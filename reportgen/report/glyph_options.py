"""The ``[glyphs]`` table."""

from reportgen.core.settings import Settings


class GlyphSettings(Settings):
    pass
