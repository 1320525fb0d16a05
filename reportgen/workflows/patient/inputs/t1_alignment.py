"""Moves the T1 onto the diffusion scan, and with it all that was drawn on the T1."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from reportgen.anatomy.rigid import register_t1
from reportgen.core.arrays import transform
from reportgen.core.checks import Check
from reportgen.core.region import Mask, Region
from reportgen.core.tract import NamedRegion
from reportgen.core.volume import Volume
from reportgen.preprocess.scans import PreprocessedScan
from reportgen.workflows.patient.inputs.reading import Inputs, drawn_on

_SHIFT_THAT_MATTERS_MM = 2.0


def with_t1_aligned(inputs: Inputs, t1: Volume, scan: PreprocessedScan) -> Inputs:
    """Move the T1 onto the diffusion scan, and with it every mask that was drawn on its grid."""
    fit, check = register_t1(t1, scan.scan, scan.fit.anisotropy(), scan.brain)

    def follows_t1(region: Region) -> bool:
        return drawn_on(region, t1, scan.brain)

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
            checks.append(Check("lesion_moved", "note", message, lesions=(name,)))
        elif shift > _SHIFT_THAT_MATTERS_MM:
            message = (
                f'The lesion "{name}" is not on a grid of the T1\'s alone, so it stayed in place '
                f"while the T1 moved {shift:.1f} mm there. If it was marked on the T1, it is off."
            )
            checks.append(Check("lesion_moved", "warning", message, lesions=(name,)))
    for name, tract in inputs.tracts.items():
        own = (*tract.include, *tract.exclude, *tract.stop, tract.source)
        stayed = any(isinstance(r, NamedRegion) and not follows_t1(r.region) for r in own)
        if stayed and fit.shift_mm > _SHIFT_THAT_MATTERS_MM:
            message = (
                f"{tract.title} has regions that stayed in place while the T1 moved "
                f"{fit.shift_mm:.1f} mm. If they were marked on the T1, they are off."
            )
            checks.append(Check("regions_moved", "warning", message, (name,)))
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
        oedema=moved(inputs.oedema) if inputs.oedema else None,
        surfaces={name: moved(region) for name, region in inputs.surfaces.items()},
        tracts=tracts,
        checks=checks,
    )
