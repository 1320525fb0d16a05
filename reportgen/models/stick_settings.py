"""The ``[multifibre]`` table."""

from reportgen.core.settings import Settings


class MultifibreSettings(Settings):
    pass
