"""The ``[contrack]`` table."""

from pydantic import Field

from reportgen.core.settings import Settings


class ConTrackSettings(Settings):
    """The ``[contrack]`` table: how paths are sampled, scored and kept."""

    paths: int = Field(3000, ge=10, le=200_000, description="How many paths to sample.")
    attempts: int = Field(
        300_000, ge=10, le=100_000_000, description="Sampling gives up after this many tries."
    )
    keep: float = Field(
        1, gt=0, le=1, description="The share of paths kept, best first. Oedema scores low."
    )
    step_mm: float = Field(2.0, ge=0.5, le=5, description="The distance between a path's nodes.")
    smoothness_deg: float = Field(14, ge=2, le=60, description="The prior's spread of turns.")
    node_score: float = Field(-2, ge=-20, le=20, description="The constant added for each node.")
    linearity_midpoint: float = Field(
        0.175, gt=0, lt=1, description="The linear anisotropy at which dispersion is half its most."
    )
    min_anisotropy: float = Field(
        0.15, ge=0, lt=1, description="The FA that marks white matter away from a lesion."
    )
    oedema_mm: float = Field(
        15, ge=0, le=60, description="This near a lesion, all but fluid counts as white matter."
    )
