"""From files to a checked scan with its tensors: all that ``reportgen check`` does."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from reportgen.anatomy.quality import ScanQuality, assess_scan
from reportgen.anatomy.rigid import register_t1
from reportgen.core.arrays import transform
from reportgen.core.checks import Check
from reportgen.core.errors import InputError
from reportgen.core.region import Mask, Region
from reportgen.core.tract import NamedRegion
from reportgen.core.volume import Volume
from reportgen.models.noise_structure import check_structure
from reportgen.pipeline.case import Case
from reportgen.pipeline.inputs import Inputs, check_places, read_inputs
from reportgen.pipeline.progress import Progress

_SHIFT_THAT_MATTERS_MM = 2.0


@dataclass(frozen=True, eq=False)
class Prepared:
    """``quality`` is None if a check failed before it could be measured."""

    inputs: Inputs
    quality: ScanQuality | None
    checks: list[Check]


def prepare(case: Case, progress: Progress) -> Prepared:
    with progress.stage("reading", "Reading the inputs"):
        inputs = read_inputs(case)
    aligns = inputs.t1 is not None and case.scan.align_t1
    checks = inputs.checks + ([] if aligns else check_places(inputs, case))
    if _errors(checks):
        return Prepared(inputs, None, checks)
    with progress.stage("checks", "Fitting tensors and checking the scan"):
        quality = assess_scan(
            inputs.scan,
            inputs.brain,
            inputs.scan.frame,
            trust_gradients=case.scan.trust_gradients,
            motion_correction=case.scan.motion_correction,
        )
    if inputs.t1 and aligns:
        with progress.stage("t1_registration", "Aligning the T1"):
            inputs = _with_t1_aligned(inputs, inputs.t1, quality)
        checks = inputs.checks + check_places(inputs, case)
    block = case.bootstrap.for_noise(quality.structure).block_size
    checks += quality.checks + check_structure(quality.structure, block, case.scan.denoised)
    return Prepared(inputs, quality, checks)


def refuse_errors(checks: Iterable[Check]) -> None:
    if errors := _errors(checks):
        raise InputError(errors[0].message, "\n".join(check.message for check in errors[1:]))


def _errors(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if check.severity == "error"]


def _with_t1_aligned(inputs: Inputs, t1: Volume, quality: ScanQuality) -> Inputs:
    """Move the T1 onto the diffusion scan, and with it every mask that was drawn on its grid."""
    fit, check = register_t1(t1, quality.scan, quality.fit.anisotropy(), inputs.brain)

    def follows_t1(region: Region) -> bool:
        if not isinstance(region, Mask):
            return False
        return _on_lattice(region.volume, t1) and not _on_lattice(region.volume, inputs.brain)

    def moved(region: Region) -> Region:
        if isinstance(region, Mask) and follows_t1(region):
            return Mask(fit.moved(region.volume))
        return region

    def all_moved(regions: Iterable[NamedRegion]) -> tuple[NamedRegion, ...]:
        return tuple(NamedRegion(named.name, moved(named.region)) for named in regions)

    checks = [*inputs.checks, check]
    for name, region in inputs.lesions.items():
        shift = np.linalg.norm(
            transform(fit.moving_to_fixed, region.centroid()) - region.centroid()
        )
        if follows_t1(region):
            message = (
                f'The lesion "{name}" lies on the T1\'s grid, and moved {shift:.1f} mm with it.'
            )
            checks.append(Check("lesion_moved", "note", message))
        elif shift > _SHIFT_THAT_MATTERS_MM:
            message = (
                f'The lesion "{name}" is not on a grid of the T1\'s alone, so it stayed in place '
                f"while the T1 moved {shift:.1f} mm there. If it was marked on the T1, it is off."
            )
            checks.append(Check("lesion_moved", "warning", message))
    tracts = {
        name: replace(
            tract,
            source=all_moved([tract.source])[0]
            if isinstance(tract.source, NamedRegion)
            else tract.source,
            include=all_moved(tract.include),
            exclude=all_moved(tract.exclude),
            stop=all_moved(tract.stop),
        )
        for name, tract in inputs.tracts.items()
    }
    return replace(
        inputs,
        t1=fit.moved(t1),
        t1_to_scan=fit.moving_to_fixed,
        lesions={name: moved(region) for name, region in inputs.lesions.items()},
        surfaces={name: moved(region) for name, region in inputs.surfaces.items()},
        tracts=tracts,
        checks=checks,
    )


def _on_lattice(volume: Volume, other: Volume) -> bool:
    """Whether the voxels of one grid are voxels of the other, though it may be cropped."""
    steps = other.world_to_voxel @ volume.voxel_to_world
    same_axes = np.allclose(steps[:3, :3], np.eye(3), atol=1e-3)
    return same_axes and np.allclose(steps[:3, 3], np.rint(steps[:3, 3]), atol=0.02)
