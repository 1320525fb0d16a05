"""Tubes through the whole brain, and their partners from the same seeds (da Silva 2001)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from reportgen.core.arrays import FloatArray
from reportgen.core.bundle import Bundle
from reportgen.core.errors import InputError
from reportgen.core.region import Mask
from reportgen.core.tract import NamedRegion, TractDefinition
from reportgen.margins.distances.near_lesion import Selector
from reportgen.margins.metrics.fibre_pairs import pair_fibres
from reportgen.margins.metrics.summary import metrics_of
from reportgen.models.bootstrap import MEASURED
from reportgen.sections.differences.difference import Difference, difference_of
from reportgen.sections.differences.tensor_images import TensorImage
from reportgen.sections.differences.whole_brain.culling import (
    WholeBrainSettings,
    culled,
    linear_anisotropy,
)
from reportgen.tracking.algorithms.registry import make_tracker
from reportgen.tracking.ensemble import Tracker
from reportgen.tracking.region_lookup import RegionLookup, build_region_lookup
from reportgen.tracking.seeds import jittered_grid
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.tensor.field import TensorReplicates

TENSOR_FOLLOWERS = "streamline", "tensorline", "tend"
"""The trackers whose path is fixed by a seed and the tensors alone."""

DEEP = "deep_white_matter"
DEEP_MM, DEEP_ANISOTROPY = 20.0, 0.3

_MOST_TUBES = 4000


@dataclass(frozen=True, eq=False)
class WholeBrain:
    """The whole-brain model: the tubes of one tensor image that are left after culling.

    Tube i grew from ``seeds[i]``. ``counts`` says what became of all seeds.
    """

    image: TensorImage
    bundle: Bundle
    seeds: FloatArray
    lookup: RegionLookup
    counts: dict[str, int]


def tracker_in(image: TensorImage, tracking: TrackingSettings) -> Tracker:
    """A tracker that follows the tensors of this image."""
    return make_tracker(TensorReplicates.of_tensors(image.tensors, image.brain), tracking)


def whole_brain(
    image: TensorImage, tracking: TrackingSettings, settings: WholeBrainSettings, name: str
) -> WholeBrain:
    """Track from a jittered grid of seeds through the whole brain, and cull the tubes.

    ``name`` stands for the scan in messages.
    """
    brain, linearity = NamedRegion("the brain", Mask(image.brain)), linear_anisotropy(image.tensors)
    seeds = jittered_grid(image.brain, settings.seed_spacing_mm, 0)
    # A tube that is linear enough on average is so at many points, and needs no other seeds.
    seeds = seeds[linearity.interpolate(seeds) >= settings.min_linearity]
    lookup = build_region_lookup(TractDefinition(brain), image.brain)
    tracked = tracker_in(image, tracking).track(seeds, lookup, MEASURED).bundle
    kept, counts = culled(tracked, linearity, settings)
    counts["short"] += len(seeds) - len(tracked)
    if not len(kept):
        raise InputError(
            f"{name} gives no tubes: of {len(seeds):,} seeds, {counts['short']:,} grew too short "
            f"and {counts['weak']:,} were too weakly anisotropic.",
            "Lower min_linearity or min_length_mm in whole_brain, or tracking.min_anisotropy.",
        )
    numbered = kept.with_values(seed=np.arange(len(kept)))
    counts = {"seeds": len(seeds), **counts, "kept": len(kept)}
    return WholeBrain(image, numbered, seeds[kept.values["seed"]], lookup, counts)


def deep_white_matter(image: TensorImage) -> Selector:
    """A test of which points lie in deep white matter.

    That is anisotropic tissue far from the brain's surface, which a scan's own edge is not.
    """
    brain = image.brain
    outside = ~brain.data
    depth = ndimage.distance_transform_edt(~outside, brain.voxel_sizes) if outside.any() else np.inf
    anisotropic = image.anisotropy().data >= DEEP_ANISOTROPY
    return brain.with_data(anisotropic & (depth >= DEEP_MM)).nearest


def whole_brain_difference(
    model: WholeBrain,
    other: TensorImage,
    tracking: TrackingSettings,
    voxel_mm: float,
    exact_voxels: int,
    parts: Mapping[str, Selector],
) -> Difference:
    """The difference between a model and what grows from its seeds in ``other``.

    Those partners are tracked with the settings ``tracking``.
    """
    partners = tracker_in(other, tracking).track(model.seeds, model.lookup, MEASURED).bundle
    pairs = pair_fibres(model.bundle, partners, "seed")
    metrics = metrics_of(pairs, voxel_mm, exact_voxels)
    return difference_of(pairs, metrics, _MOST_TUBES, (model.image.tensors, other.tensors), parts)
