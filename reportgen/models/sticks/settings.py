"""The ``[multifibre]`` table."""

from pydantic import Field

from reportgen.core.settings import Settings


class MultifibreSettings(Settings):
    """The ``[multifibre]`` table: how sticks are counted, and how streamlines follow them."""

    sticks: int = Field(
        3,
        ge=1,
        le=3,
        description="The most fibre directions in a voxel. A third needs 30 gradient directions.",
    )
    evidence: float = Field(
        12,
        gt=0,
        le=1000,
        description="A further stick must lower the sum of squared residuals by this many noise "
        "variances, or by a third of that where the neighbouring voxels bear it out.",
    )
    min_fraction: float = Field(
        0.1,
        gt=0,
        le=0.5,
        description="The least share of the unweighted signal for each of several sticks.",
    )
    min_crossing_deg: float = Field(
        35, ge=5, le=85, description="Sticks at a smaller angle count as one."
    )
    max_deviation_deg: float = Field(
        55,
        ge=5,
        le=90,
        description="A streamline ignores a voxel with no stick this near its own direction.",
    )
    min_support: float = Field(
        0.05,
        gt=0,
        le=0.5,
        description="A streamline ends where the sticks that it follows hold less than this "
        "share of the unweighted signal.",
    )
