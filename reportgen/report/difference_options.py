"""The ``[differences]`` table."""

from reportgen.core.settings import Settings


class DifferenceSettings(Settings):
    pass
