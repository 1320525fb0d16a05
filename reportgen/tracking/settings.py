"""The ``[tracking]`` table."""

from collections.abc import Iterable
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from reportgen.core.settings import OneOf, Settings


def _model_names() -> Iterable[str]:
    from reportgen.tracking.model_registry import MODELS

    return MODELS


def _algorithm_names() -> Iterable[str]:
    from reportgen.tracking.algorithms.registry import ALGORITHMS

    return ALGORITHMS


Models = tuple[Annotated[str, OneOf(_model_names)], ...]
AlgorithmName = Annotated[str, OneOf(_algorithm_names)]
Integrator = Literal["euler", "rk2", "rk4", "adams"]
Interpolation = Literal["nearest", "linear", "bspline", "catmull_rom", "gaussian"]


class TrackingSettings(Settings):
    """The ``[tracking]`` table: the fibre models, and how streamlines start, step and stop."""

    models: Models = Field(
        ("tensor", "multifibre"),
        min_length=1,
        description="Which ensembles run. `multifibre` is left out if the scan has too few "
        "directions for it.",
    )
    algorithm: AlgorithmName = Field("streamline", description="The tensor model's tracker.")
    integrator: Integrator = Field(
        "rk4", description="How a step is taken. The stochastic tracker always uses `euler`."
    )
    interpolation: Interpolation = Field("linear", description="Of tensors, between voxels.")
    seeding: Literal["even", "jittered_grid"] = Field(
        "even", description="How seeds fill their region. A grid gives about `seeds` of them."
    )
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
    anisotropy: Literal["fa", "linear"] = Field(
        "fa", description="Which anisotropy `min_anisotropy` applies to."
    )
    through_oedema: bool = Field(
        True,
        description="In a lesion and the altered tissue round it, go on for as long as the signal "
        "shows a direction beyond its noise, and report where it shows none. `false` holds "
        "`min_anisotropy` everywhere.",
    )
    max_angle_deg: float = Field(
        45, gt=0, le=90, description="A streamline ends at a sharper turn between two steps."
    )
    min_length_mm: float = Field(10, ge=0, le=500, description="Shorter streamlines are dropped.")
    max_length_mm: float = Field(
        250,
        ge=1,
        le=1000,
        description="The furthest that a streamline runs each way from its seed.",
    )
    max_steps: int | None = Field(
        None, ge=1, le=100_000, description="The most steps each way from a seed."
    )
    deflection_f: float = Field(0.3, ge=0, le=1, description="TEND's weight f of the eigenvector.")
    deflection_g: float = Field(
        0.7, ge=0, le=1, description="Tensorline's and TEND's weight g of the deflected direction."
    )
    guide_angle_deg: float = Field(
        30, gt=0, le=90, description="Past this angle from its guide, `guided` follows the guide."
    )


def least_fractional_anisotropy(tracking: TrackingSettings) -> float:
    """``min_anisotropy`` as an FA. A linear anisotropy is taken as that of one round fibre."""
    least = tracking.min_anisotropy
    return least if tracking.anisotropy == "fa" else float(3 * least / np.sqrt(3 + 6 * least**2))
