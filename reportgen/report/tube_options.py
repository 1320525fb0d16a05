"""The ``[tubes]`` table."""

from reportgen.core.settings import Settings


class TubeSettings(Settings):
    pass
