"""Gathers a study into the ``Findings`` that the report is made from."""

from typing import Any

import numpy as np
from scipy.special import expit

from reportgen.core.checks import Check
from reportgen.core.settings import public_name
from reportgen.core.volume import Volume
from reportgen.io.files import stem
from reportgen.pipeline.provenance import digests, software
from reportgen.pipeline.study import Study
from reportgen.report.findings import Findings, Images

_NAMES_OF_ANY_SCAN = "dwi", "dti", "data", "diffusion"
_FLUID_OVER_TISSUE = 1.75
"""Where mean diffusivity is this many times the brain's median, a voxel is drawn half fluid."""


def findings_of(study: Study, checks: list[Check]) -> Findings:
    case = study.case
    name = stem(case.scan.dwi)
    if case.scan.dwi.is_dir() or name.lower() in _NAMES_OF_ANY_SCAN:
        name = "Unnamed subject"
    subject = {"id": case.subject.id or name, "note": case.subject.note}
    return Findings(
        subject=subject | {"synthetic": case.demo is not None},
        scan=_scan_facts(study),
        images=_images(study),
        lesions=study.inputs.lesions,
        surfaces=study.inputs.surfaces,
        tracts=study.tracts,
        foci=study.foci,
        checks=checks + study.checks,
        options=case.options(),
        provenance={
            **software(),
            "scan_name": "DICOM series" if case.scan.dwi.is_dir() else public_name(case.scan.dwi),
            # A series may be chosen by its description, which may name the patient.
            "settings": case.model_dump(mode="json", exclude={"scan": {"series"}}),
            "inputs": digests(study.inputs.sources),
        },
    )


def _scan_facts(study: Study) -> dict[str, Any]:
    scan, quality = study.inputs.scan, study.quality
    return {
        "shape": scan.signal.shape,
        "voxel_mm": scan.signal.voxel_sizes.round(3),
        "unweighted_volumes": int(np.sum(~scan.gradients.weighted)),
        "shells": {b: len(volumes) for b, volumes in scan.gradients.shells().items()},
        "directions": scan.gradients.distinct_directions(),
        "snr": quality.snr,
        "motion_mm": quality.motion and quality.motion.displacement_mm.round(3),
        "motion_corrected": bool(quality.motion) and study.case.scan.motion_correction,
        "dropped_slices": np.asarray(quality.dropout.dropped_slices),
        "leverage_correction": study.case.bootstrap.correction_for(quality.fit.gradients),
        "noise_correlation": quality.structure.correlation,
        "residual_flatness": quality.structure.flatness,
        "template_correlation": study.registration and study.registration.score,
        "t1_registered": bool(study.inputs.t1) and study.case.scan.align_t1,
    }


def _images(study: Study) -> Images:
    fit, t1 = study.quality.fit, study.inputs.t1
    brain, anisotropy = fit.brain, fit.anisotropy()
    diffusivity = fit.tensors.data[..., :3].mean(axis=-1)
    relative = diffusivity / max(float(np.median(diffusivity[brain.data])), 1e-6)
    tissue = (brain.data * expit(4 * (_FLUID_OVER_TISSUE - relative))).astype(np.float32)
    if t1:
        anatomy = _windowed(t1, brain)
    else:
        # Like a T1: fluid is dark, grey matter is grey and white matter is bright.
        white = max(float(np.quantile(anisotropy.data[brain.data], 0.95)), 0.3)
        anatomy = brain.with_data(tissue * (0.33 + 0.67 * np.minimum(anisotropy.data / white, 1)))
    anatomy = anatomy.with_data(np.rint(255 * anatomy.data).astype(np.uint8))
    template = study.registration.white_matter if study.registration else None
    return Images(anatomy, bool(t1), brain, brain.with_data(tissue), anisotropy, template)


def _windowed(t1: Volume, brain: Volume) -> Volume:
    values = t1.nearest(brain.to_world(np.argwhere(brain.data)))
    white = np.quantile(values, 0.99) or t1.data.max() or 1
    return t1.with_data(np.clip(t1.data / np.float32(white), 0, 1))
