"""How well known distortion, eddy currents and head motion are recovered.

    python -m benchmarks.artefacts [DWI REVERSE T1]

With no files, the head is the demo's. A real head is first corrected, by the source that is being
measured, and then stands as the truth. The error is between where each volume truly shows a point
of white matter and where the correction reads it from, as a root mean square over points and
volumes. "Tumour" adds one of 4 cm, with 15 mm of oedema, to the scan and to the T1.
"""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from reportgen.core.arrays import transform
from reportgen.core.geometry.morphology import eroded
from reportgen.core.region import Mask, Sphere, rasterise
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.io.images.formats import image_of, open_anatomy
from reportgen.io.phase_encoding import PhaseEncoding
from reportgen.io.reverse import ReverseScan, read_reverse
from reportgen.io.scan import GradientFrame, LoadedScan, ScanFiles, read_scan
from reportgen.models.tensor.fit import TensorFit, fit_tensors
from reportgen.phantom.artefacts import random_moves, susceptibility_field, with_artefacts
from reportgen.phantom.head import demo_head
from reportgen.phantom.lesion import Lesion, Water, with_lesion
from reportgen.phantom.signal import with_rician_noise
from reportgen.preprocess.distortion.field import Distortion
from reportgen.preprocess.motion.steps import moved
from reportgen.preprocess.registration.rigid import register_t1
from reportgen.preprocess.scans import AnatomicalImage, Companions, PreprocessedScan
from reportgen.preprocess.settings import PreprocessSettings
from reportgen.preprocess.stage import preprocess

PEAK_MM, MOTION_MM, EDDY_MM = 10.0, 2.0, 0.7
_FRAME = GradientFrame(np.eye(3), np.eye(3), "world axes", "the table")


@dataclass(frozen=True, eq=False)
class Head:
    """A still, undistorted scan and its T1. Noise of ``snr`` is added after any artefact."""

    scan: Scan
    fit: TensorFit
    t1: Volume
    phase: np.ndarray
    snr: float | None = None
    lesions: tuple[Sphere, ...] = ()


def synthetic_head(voxel_mm: float = 2.5, **acquisition) -> Head:
    phantom = demo_head(voxel_mm, diseased=False, **acquisition)
    fit = fit_tensors(phantom.scan, phantom.brain)
    return Head(phantom.noise_free, fit, phantom.t1, np.array([0.0, 1.0, 0.0]), snr=25)


def real_head(dwi: Path, reverse: Path, t1: Path, source: str) -> Head:
    scan, image = read_scan(ScanFiles(dwi))[0], image_of(open_anatomy(t1))[0]
    companions = Companions(anatomy=AnatomicalImage("the T1", image))
    if source == "reverse":
        companions = Companions(reverse=read_reverse(reverse)[0])
    done = preprocess(scan, scan.frame, PreprocessSettings(), companions=companions)
    fit = register_t1(image, done.scan, done.fit.anisotropy(), done.brain, done.anatomy_to_scan)[0]
    still = Scan(done.scan.signal, done.scan.gradients)
    return Head(still, done.fit, fit.moved(image), scan.phase.direction)


def with_tumour(head: Head) -> Head:
    """The head with a tumour in its right frontal lobe, near the worst distortion."""
    core = Sphere(tuple(Mask(head.fit.brain).centroid() + np.array([27, 32, 18])), 20.0)
    lesion = Lesion(core, oedema=Water(0.6, 2.2e-3), reach_mm=15)
    scan, oedema = with_lesion(head.scan, head.fit, lesion)
    darker = (1 - 0.5 * oedema.resampled(head.t1).data) * (1 - 0.4 * rasterise(core, head.t1))
    return replace(head, scan=scan, t1=head.t1.with_data(head.t1.data * darker), lesions=(core,))


def recover(head: Head, source: str, strength: float = 1.0, seed: int = 0):
    """The error in mm without and with correction, and the corrected scan."""
    brain, gradients = head.fit.brain, head.scan.gradients
    field = susceptibility_field(brain, strength * PEAK_MM)
    moves = random_moves(
        gradients,
        Mask(brain).centroid(),
        head.phase,
        strength * MOTION_MM,
        strength * EDDY_MM,
        seed,
    )

    def scanned(scan: Scan, noise_seed: int) -> Scan:
        return with_rician_noise(scan, head.snr, noise_seed) if head.snr else scan

    scan = with_artefacts(head.scan, field, head.phase, moves) if strength else head.scan
    scan = scanned(scan, seed)
    companions = Companions(
        anatomy=AnatomicalImage("the T1", head.t1, [(own, head.t1) for own in head.lesions])
    )
    if source == "reverse":
        last = np.flatnonzero(~gradients.weighted)[-1:]
        b0 = Scan(brain.with_data(head.scan.signal.data[..., last]), gradients[last])
        b0 = scanned(with_artefacts(b0, field, -head.phase), seed + 1).mean_b0()
        reverse = ReverseScan("the reverse", b0, PhaseEncoding(-head.phase, signed=True), [])
        companions = Companions(reverse=reverse)
    phase = PhaseEncoding(head.phase, signed=True)
    loaded = LoadedScan(scan.signal, scan.gradients, _FRAME, "the scan", False, phase=phase)
    done = preprocess(loaded, _FRAME, PreprocessSettings(), companions=companions)
    white = eroded(brain.data, 6.0, brain.voxel_sizes) & (head.fit.anisotropy().data > 0.3)
    points = brain.to_world(np.argwhere(white)[::5])
    truth = _shown(points, moves[1], Distortion(field, head.phase, "truth"))
    return _rms(truth - points), _rms(truth - _read_from(points, done)), done


def _shown(points, affines, distortion: Distortion | None):
    shifts = distortion.distorted(points) - points if distortion else 0
    return np.array([transform(affine, points) + shifts for affine in affines])


def _read_from(points, done: PreprocessedScan):
    if done.anatomy_to_scan is not None:
        points = transform(done.anatomy_to_scan, points)
    affines = done.motion.affines if moved(done.motion) else [np.eye(4)]
    return _shown(points, affines, done.distortion)


def _rms(offsets) -> float:
    return float(np.sqrt(np.mean(np.sum(offsets**2, axis=-1))))


def main() -> None:
    files = [Path(word) for word in sys.argv[1:]]
    for source in ("reverse", "anatomy"):
        head = real_head(*files, source) if files else synthetic_head()
        for name, own, strength in (
            ("artefacts", head, 1),
            ("tumour", with_tumour(head), 1),
            ("still", head, 0),
        ):
            before, after, done = recover(own, source, strength)
            kept = "" if done.resampled else ", and it was not resampled"
            print(f"{source}, {name}: {before:.2f} mm became {after:.2f} mm{kept}", flush=True)


if __name__ == "__main__":
    main()
