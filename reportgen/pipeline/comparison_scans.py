"""Two diffusion scans, from their files to one grid."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from reportgen.anatomy.brain_mask import brain_mask
from reportgen.anatomy.quality import ScanQuality, assess_scan
from reportgen.compare.tensor_images import (
    Alignment,
    TensorImage,
    aligned,
    isotropic_grid,
    resampled,
)
from reportgen.core.arrays import FloatArray
from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.scan import Scan
from reportgen.core.settings import public_name
from reportgen.io.scan import LoadedScan, ScanFiles, read_scan, scan_sources
from reportgen.models.bootstrap import check_bootstrap
from reportgen.models.tensor import TensorFit
from reportgen.pipeline.case import ScanTable
from reportgen.pipeline.comparison_settings import ComparedFile
from reportgen.pipeline.preparation import refuse_errors

_MOST_VOXELS = 2**24
_KEYS = re.compile(
    r"(?:\[scan\] |\b)(?=(?:space|gradient_axes|trust_gradients|motion_correction) =)"
)


@dataclass(frozen=True, eq=False)
class CheckedScan:
    name: str
    scan: Scan
    fit: TensorFit
    checks: list[Check]
    sources: list[Path]


@dataclass(frozen=True, eq=False)
class CommonGrid:
    """Both scans' tensors in the first's world, where both cover the brain."""

    first: TensorImage
    second: TensorImage
    alignment: Alignment


def checked_scan(path: Path, table: ComparedFile, role: str) -> CheckedScan:
    """A scan that fails a check is refused. ``role`` stands before each of its messages."""
    files = ScanFiles(
        path, table.bval, table.bvec, table.grad, table.series, gradient_axes=table.gradient_axes
    )
    scan, checks = read_scan(files)
    refuse_errors(with_role([*checks, check_bootstrap(scan.gradients, public_name(path))], role))
    quality = assessed(scan, table)
    checks = with_role(checks + quality.checks, role)
    refuse_errors(checks)
    return CheckedScan(public_name(path), quality.scan, quality.fit, checks, scan_sources(files))


def assessed(scan: LoadedScan, table: ComparedFile | ScanTable) -> ScanQuality:
    """Within a brain mask of its own."""
    trust, correct = table.trust_gradients, table.motion_correction
    return assess_scan(
        scan, brain_mask(scan), scan.frame, trust_gradients=trust, motion_correction=correct
    )


def with_role(checks: list[Check], role: str) -> list[Check]:
    """Say whose checks they are. The keys that they advise lie in the table of A or of B."""
    if role in ("A", "B"):
        table, flag = f"{role.lower()}.", " or give --motion-correction"
        checks = [replace(c, message=_KEYS.sub(table, c.message).replace(flag, "")) for c in checks]
    return [replace(check, message=f"{role}: {check.message}") for check in checks]


def on_common_grid(
    first: CheckedScan, second: CheckedScan, voxel_mm: float, start: FloatArray | None = None
) -> CommonGrid:
    if first.fit.brain.data.size * first.fit.brain.voxel_volume / voxel_mm**3 > _MOST_VOXELS:
        raise InputError(
            f"voxels of {voxel_mm:g} mm are too small for {first.name}.", "Raise voxel_mm."
        )
    grid = isotropic_grid(first.fit.brain, voxel_mm)
    ours = resampled(TensorImage.of(first.fit), grid)
    theirs, alignment = aligned((first.scan, first.fit), (second.scan, second.fit), grid, start)
    if not (ours.brain.data & theirs.brain.data).any():
        raise InputError(
            f"{second.name} does not overlap {first.name} after registration.",
            "Make sure that both show one head, and that any starting transform takes B to A.",
        )
    return CommonGrid(ours.within(theirs.brain), theirs.within(ours.brain), alignment)


def least_voxel_mm(*scans: CheckedScan) -> float:
    return min(scan.fit.brain.least_voxel_mm for scan in scans)
