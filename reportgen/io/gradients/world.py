"""The one place that settles a stored gradient table into world space."""

import numpy as np

from reportgen.core.arrays import BoolArray, FloatArray, unit
from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.scan import Gradients
from reportgen.io.files import counted, listed, numbered
from reportgen.io.gradients.table import MIN_DIRECTIONS, GradientTable

MAX_B = 50_000.0
MAX_B_IN_MS_PER_UM2 = 20.0
MIN_B_IN_S_PER_M2 = 1e7
ZERO_LENGTH = 1e-4
ROUNDED_LENGTH = 0.01
"""A vector this near to unit length was only rounded."""
SCALED_LENGTH = 0.05
"""Lengths that differ by more than this share were scaled on purpose."""
MAX_SCALED_LENGTH = 2.0
MIN_SPREAD = 0.01
"""The least ratio of the smallest to the largest singular value of the tensor's design."""


def settle_gradients(
    table: GradientTable, b0_threshold: float, change: FloatArray
) -> tuple[Gradients, BoolArray, list[Check]]:
    """Clean gradients, which of the table's rows they are, and the repairs that were made.

    ``change`` (3, 3) flips or swaps the vectors in the axes in which they are stored.
    """
    vectors = np.nan_to_num(table.vectors, posinf=0, neginf=0)
    lengths = np.linalg.norm(np.clip(vectors, -1e100, 1e100), axis=1)
    aimed = lengths > ZERO_LENGTH
    bvals, checks = _in_s_per_mm2(table, aimed)
    if len(broken := np.flatnonzero((bvals > b0_threshold) & ~np.isfinite(table.vectors).all(1))):
        raise InputError(
            f"{table.vector_name} has NaN or infinity for weighted {numbered('volume', broken)}.",
            "Only an unweighted volume may lack a direction. Export the table again.",
        )
    kept = aimed | (bvals <= b0_threshold)
    if not kept.all():
        message = (
            f"A b-value with no direction in {table.name} marks a trace or ADC image that the "
            f"scanner computed. Dropped: {numbered('volume', np.flatnonzero(~kept))}."
        )
        checks.append(Check("derived_volumes", "note", message))
    bvals, found = _scaled(bvals[kept], lengths[kept], b0_threshold, table.vector_name)
    checks += found
    weighted = bvals > b0_threshold
    if (highest := bvals[~weighted].max(initial=0)) > 0:
        message = (
            f"b-values up to {highest:.3g} s/mm² were taken as unweighted "
            f"(b0_threshold is {b0_threshold:g})."
        )
        checks.append(Check("b0_threshold", "note", message))
    directions = unit(vectors[kept] * weighted[:, None] @ (table.to_world @ change).T)
    gradients = Gradients(bvals * weighted, directions)
    _require_b0(gradients, table, b0_threshold, dropped=int(np.sum(~kept)))
    _require_directions(gradients, table, b0_threshold)
    return gradients, kept, [_summary(gradients, table), *checks]


def _in_s_per_mm2(table: GradientTable, aimed: BoolArray) -> tuple[FloatArray, list[Check]]:
    bvals = np.where(np.isnan(table.bvals) & ~aimed, 0, table.bvals)
    if len(broken := np.flatnonzero(~np.isfinite(bvals) | (bvals < 0))):
        raise InputError(
            f"{table.bval_name} has a b-value that is negative, NaN or infinite for "
            f"{numbered('volume', broken)}.",
            "Export the table again.",
        )
    highest = bvals.max()
    units, factor = "", 1.0
    if 0.1 <= highest <= MAX_B_IN_MS_PER_UM2:
        units, factor = "ms/µm²", 1e3
    elif highest >= MIN_B_IN_S_PER_M2:
        units, factor = "s/m²", 1e-6
    if highest * factor > MAX_B:
        raise InputError(
            f"{table.bval_name} has a b-value of {highest:g}, which no known unit explains.",
            f"Write b-values in s/mm², up to {MAX_B:g}.",
        )
    if not units:
        return bvals, []
    message = (
        f"The b-values in {table.bval_name} reach {highest:g}, so they were taken to be in "
        f"{units} and converted to s/mm²."
    )
    return bvals * factor, [Check("b_units", "note", message)]


def _scaled(
    bvals: FloatArray, lengths: FloatArray, b0_threshold: float, name: str
) -> tuple[FloatArray, list[Check]]:
    """Some scanners state one b-value, and shorten a vector to give its volume a lower one."""
    weighted = bvals > b0_threshold
    found = lengths[weighted]
    if np.all(np.abs(found - 1) <= ROUNDED_LENGTH):
        return bvals, []
    message = (
        f"The directions in {name} have lengths from {found.min():.3g} to {found.max():.3g}. "
        "They were normalised, "
    )
    # Lengths that are all alike, or that follow the b-values, add nothing to those b-values.
    if found.max() > MAX_SCALED_LENGTH or any(
        _alike(found / bvals[weighted] ** power) for power in (0, 0.5, 1)
    ):
        return bvals, [Check("gradient_lengths", "note", message + "and the b-values were kept.")]
    message += "and each b-value was scaled by its direction's squared length."
    scaled = bvals.copy()
    scaled[weighted] *= found**2
    return scaled, [Check("gradient_lengths", "note", message)]


def _alike(values: FloatArray) -> bool:
    return bool(np.abs(values / np.median(values) - 1).max() <= SCALED_LENGTH)


def _require_b0(gradients: Gradients, table: GradientTable, threshold: float, dropped: int) -> None:
    if not gradients.weighted.all():
        return
    advice = "If those are the unweighted volumes, raise [scan] b0_threshold."
    if dropped:
        advice = f"If the {counted(dropped, 'volume')} with no direction is meant, set its b to 0."
    raise InputError(
        f"{table.bval_name} has no unweighted volume (b0): none of its {len(table.bvals)} "
        f"b-values is at or under {threshold:g} s/mm², and the lowest is "
        f"{gradients.bvals.min() if len(gradients) else table.bvals.min():g}.",
        advice,
    )


def _require_directions(gradients: Gradients, table: GradientTable, threshold: float) -> None:
    advice = "A tensor needs the full diffusion series, not a trace or ADC series."
    if (count := gradients.distinct_directions()) < MIN_DIRECTIONS:
        raise InputError(
            f"There are too few distinct directions in {table.name}: {count} with b over "
            f"{threshold:g} s/mm², where at least {MIN_DIRECTIONS} are needed.",
            advice,
        )
    directions = gradients.directions[gradients.weighted]
    rows, columns = np.triu_indices(3)
    spread = np.linalg.svd(directions[:, rows] * directions[:, columns], compute_uv=False)
    if spread[-1] < MIN_SPREAD * spread[0]:
        raise InputError(
            f"The {count} directions in {table.vector_name} lie in a plane or on a cone, so they "
            "do not determine a tensor.",
            "Look for a row or column that was lost or repeated.",
        )


def _summary(gradients: Gradients, table: GradientTable) -> Check:
    shells = [f"{len(volumes)} at b = {b}" for b, volumes in gradients.shells().items()]
    unweighted = counted(int(np.sum(~gradients.weighted)), "unweighted volume")
    message = (
        f"Gradients were read from {table.name}: {listed([unweighted, *shells])} s/mm², "
        f"in {gradients.distinct_directions()} distinct directions."
    )
    return Check("gradient_table", "ok", message)
