"""The ``[tracking]`` table."""

from typing import Literal

from pydantic import Field

from reportgen.core.settings import Settings

Integrator = Literal["euler", "rk4"]


class TrackingSettings(Settings):
    integrator: Integrator = Field("rk4", description="How a step is taken.")
    seeds: int = Field(
        1000,
        ge=1,
        le=1_000_000,
        description="Seed points a tract, the same in every replicate. Unless you set it, a "
        "tract that keeps few streamlines gets more.",
    )
    step_mm: float = Field(1.0, ge=0.05, le=10, description="Step length.")
    min_anisotropy: float = Field(
        0.15, ge=0, lt=1, description="A streamline ends where anisotropy falls under this."
    )
    max_angle_deg: float = Field(
        45, gt=0, le=90, description="A streamline ends at a sharper turn between two steps."
    )
    min_length_mm: float = Field(10, ge=0, le=500, description="Shorter streamlines are dropped.")
    max_length_mm: float = Field(
        250, ge=1, le=1000, description="The furthest that a streamline runs each way from its seed."
    )
