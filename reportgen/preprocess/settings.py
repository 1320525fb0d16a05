"""The keys that say how a scan is preprocessed, wherever a scan is named."""

from pydantic import Field

from reportgen.core.settings import Settings


class PreprocessSettings(Settings):
    """The base of ``[scan]``, and of the tables of two scans that are compared."""

    trust_gradients: bool = Field(False, description="Go on although the orientation check fails.")
    motion_correction: bool = Field(
        True,
        description="Correct head motion and eddy currents, and leave out slices that dropped out.",
    )
