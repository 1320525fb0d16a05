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
from reportgen.pipeline.inputs import Inputs, drawn_on, given_brain, read_inputs
from reportgen.pipeline.places import check_places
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
    quality = _assessed(inputs, case, progress)
    if inputs.t1 and aligns:
        with progress.stage("t1_registration", "Aligning the T1"):
            inputs = _with_t1_aligned(inputs, inputs.t1, quality)
        if inputs.t1_mask:
            inputs = replace(inputs, brain=given_brain(inputs.t1_mask, inputs.scan, case))
            quality = _assessed(inputs, case, progress)
        checks = inputs.checks + check_places(inputs, case)
    block = case.bootstrap.for_noise(quality.structure).block_size
    denoised = inputs.scan.marked_denoised if case.scan.denoised is None else case.scan.denoised
    checks += quality.checks + check_structure(quality.structure, block, denoised)
    return Prepared(inputs, quality, checks)


def _assessed(inputs: Inputs, case: Case, progress: Progress) -> ScanQuality:
    with progress.stage("checks", "Fitting tensors and checking the scan"):
        return assess_scan(
            inputs.scan,
            inputs.brain,
            inputs.scan.frame,
            trust_gradients=case.scan.trust_gradients,
            motion_correction=case.scan.motion_correction,
        )


def refuse_errors(checks: Iterable[Check]) -> None:
    if errors := _errors(checks):
        raise InputError(errors[0].message, "\n".join(check.message for check in errors[1:]))


def _errors(checks: Iterable[Check]) -> list[Check]:
    return [check for check in checks if check.severity == "error"]


def _with_t1_aligned(inputs: Inputs, t1: Volume, quality: ScanQuality) -> Inputs:
    """Move the T1 onto the diffusion scan, and with it every mask that was drawn on its grid."""
    fit, check = register_t1(t1, quality.scan, quality.fit.anisotropy(), inputs.brain)

    def follows_t1(region: Region) -> bool:
        return drawn_on(region, t1, inputs.brain)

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
    for tract in inputs.tracts.values():
        own = (*tract.include, *tract.exclude, *tract.stop, tract.source)
        stayed = any(isinstance(r, NamedRegion) and not follows_t1(r.region) for r in own)
        if stayed and fit.shift_mm > _SHIFT_THAT_MATTERS_MM:
            message = (
                f"{tract.title} has regions that stayed in place while the T1 moved "
                f"{fit.shift_mm:.1f} mm. If they were marked on the T1, they are off."
            )
            checks.append(Check("regions_moved", "warning", message))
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
        t1_mask=moved(inputs.t1_mask) if inputs.t1_mask else None,
        t1_to_scan=fit.moving_to_fixed,
        lesions={name: moved(region) for name, region in inputs.lesions.items()},
        surfaces={name: moved(region) for name, region in inputs.surfaces.items()},
        tracts=tracts,
        checks=checks,
    )
