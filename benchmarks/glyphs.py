"""Speed, calibration and repeatability of the SIP glyphs.

python -m benchmarks.glyphs speed
python -m benchmarks.glyphs calibration
python -m benchmarks.glyphs fibercup FOLDER    # acq-N_b-B.nii.gz, grad64.txt and wm.nii.gz

Times are CPU times. Set OPENBLAS_NUM_THREADS=1, so that idle threads do not count.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import nibabel as nib
import numpy as np
from scipy.optimize import nnls

from reportgen.core.arrays import FloatArray
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.kernels.threads import using_threads
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.odf.fit import (
    OdfModel,
    attenuations,
    basis,
    fit_odfs,
    odf_model,
)
from reportgen.models.odf.resampling import rician_signals
from reportgen.models.odf.response import estimate_response, tensor_response
from reportgen.models.tensor.fit import fit_tensors
from reportgen.phantom.gradients import even_axes, even_gradients
from reportgen.sections.glyphs.ensembles import OdfEnsembles
from reportgen.sections.glyphs.figures.sprites import FROM_ABOVE, sip_glyph
from reportgen.sections.glyphs.shapes import Shapes, shape_radii
from reportgen.sections.glyphs.sip import certain_volume_ratio, level_radii
from reportgen.sections.glyphs.studies.crossing import AXIAL, RADIAL, Crossing, crossing_shapes

STRAIGHT_STRETCHES = (
    (np.s_[23:27, 9:13], 45),
    (np.s_[35:39, 9:13], 135),
    (np.s_[45:52, 21:25], 0),
    (np.s_[28:34, 38:40], 0),
    (np.s_[19:23, 28:36], 108),
)
"""FiberCup voxels (x, y) with one bundle, and its angle to the x axis, read off the mask."""

CROSSING = np.s_[29:33, 15:18]
"""Where the first two of those bundles cross."""


def cpu_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def nnls_fits(model: OdfModel, signals: FloatArray) -> FloatArray:
    """The same problem through its dual, which is a non-negative least-squares problem."""
    orthonormal, inverse, normals = model.factors
    dual = np.ascontiguousarray(normals.T)
    return np.array([inverse @ (z + dual @ nnls(dual, -z)[0]) for z in signals @ orthonormal])


def grid_ratio(odfs: FloatArray, size: int) -> float:
    """The paper's way: count the members that hold the centre of each voxel of a cube."""
    reach = shape_radii("odf", odfs, 2000).max()
    steps = (((2 * np.arange(size) + 1) / size - 1) * reach).astype(np.float32)
    y, z = (side.ravel() for side in np.meshgrid(steps, steps))
    certain = typical = 0
    for x in steps:
        points = np.column_stack([np.full_like(y, x), y, z])
        # The ODF is homogeneous of degree 4, so f(p / r) ≥ r is f(p) ≥ r⁵.
        values = basis(points).astype(np.float32) @ odfs.T
        inside = values >= np.linalg.norm(points, axis=1, keepdims=True) ** 5
        share = np.count_nonzero(inside, axis=1) / len(odfs)
        certain, typical = certain + np.sum(share >= 0.95), typical + np.sum(share >= 0.5)
    return certain / typical


def speed() -> None:
    directions = even_axes(64)
    for b in (1000, 3000):
        crossing = Crossing(60, 0.5, b, 10)
        model = odf_model(directions, tensor_response(b, AXIAL, RADIAL))
        signals = rician_signals(crossing.signal(directions), 0.1, 1000, 0)
        ours, theirs = (
            cpu_seconds(lambda fit=fit, m=model, s=signals: fit(m, s))
            for fit in (fit_odfs, nnls_fits)
        )
        gap = np.abs(fit_odfs(model, signals) - nnls_fits(model, signals)).max()
        print(
            f"b = {b}: a fit takes {1000 * ours:.1f} µs and NNLS {1000 * theirs:.0f} µs: "
            f"{theirs / ours:.0f} times faster (target 10); they differ by {gap:.0e}"
        )

    def whole_glyph() -> tuple[Shapes, float]:
        shapes = crossing_shapes(crossing, directions, 1000, 0)
        sip_glyph(shapes, FROM_ABOVE, 200)
        return shapes, certain_volume_ratio(shapes)

    ours, (shapes, ratio), start = cpu_seconds(whole_glyph), whole_glyph(), time.process_time()
    counted = grid_ratio(shapes.members, 200)
    theirs = time.process_time() - start
    print(
        f"A glyph (noise, 1,000 fits, levels, ratio, picture) takes {1000 * ours:.0f} ms, and the "
        f"200³ grid alone {theirs:.1f} s: {theirs / ours:.0f} times faster (target 200). "
        f"Ratios: {ratio:.4f} and {counted:.4f}"
    )


def bootstrap_against_rescans(
    directions: int, b: float, snr: float, scans: int = 200, members: int = 1000
) -> tuple[float, FloatArray, float]:
    """The ratio over true rescans, each scan's own ratio, and the coverage of its 90% band.

    Coverage is of the rescans' median radius, where that is over 30% of the longest.
    """
    crossing, gradients = Crossing(60, 0.6, b, snr), even_gradients(directions, b)
    rescans = crossing_shapes(crossing, even_axes(directions), 4000, 1)
    typical = level_radii(rescans, [0.5], 200)[0]
    signals = rician_signals(crossing.signal(even_axes(directions)), 1 / snr, scans, 2)
    signals = np.c_[np.ones(scans), signals].astype(np.float32)
    scan = Scan(Volume(signals[:, None, None], np.eye(4)), gradients)
    volumes, response = np.arange(1, directions + 1), tensor_response(b, AXIAL, RADIAL)
    ensembles = OdfEnsembles(scan, volumes, response, "wild", BootstrapSettings())
    ratios, covered = [], []
    for voxel in range(scans):
        shapes = ensembles.of_voxel(voxel, members)
        inner, outer = level_radii(shapes, [0.95, 0.05], 200)
        ratios.append(certain_volume_ratio(shapes, 200))
        covered.append(((inner <= typical) & (typical <= outer))[typical > 0.3 * typical.max()])
    return certain_volume_ratio(rescans), np.array(ratios), float(np.mean(covered))


def calibration() -> None:
    print("directions  b     SNR  rescans  one scan     90% band holds")
    cases = (20, 1000, 20), (20, 2000, 20), (20, 2000, 40), (30, 1000, 20), (64, 2000, 20)
    for count, b, snr in (*cases, (64, 3000, 50)):
        true, ratios, covered = bootstrap_against_rescans(count, b, snr)
        spread = f"{ratios.mean():.2f} ± {ratios.std():.2f}"
        print(f"{count:<11} {b:<5} {snr:<4} {true:<8.2f} {spread}  {covered:.0%}")


def fibercup_scan(folder: Path, acquisition: int, b: int) -> Scan:
    image = nib.load(folder / f"acq-{acquisition}_b-{b}.nii.gz")
    directions = np.loadtxt(folder / "grad64.txt")
    gradients = Gradients(b * directions.any(axis=1).astype(float), directions)
    signal = np.ascontiguousarray(image.get_fdata(), np.float32)
    return Scan(Volume(signal, image.affine), gradients)


def fibercup_ensembles(folder: Path, b: int) -> tuple[OdfEnsembles, FloatArray]:
    """Of the first scan, and the flat index (X, Y, Z) of each voxel of fibre, or -1."""
    scan = fibercup_scan(folder, 1, b)
    mask = scan.signal.with_data(nib.load(folder / "wm.nii.gz").get_fdata() > 0)
    volumes = np.flatnonzero(scan.gradients.weighted)
    response = estimate_response(scan, fit_tensors(scan, mask), volumes)
    indices = np.where(mask.data, np.arange(mask.data.size).reshape(mask.shape), -1)
    return OdfEnsembles(scan, volumes, response, "wild", BootstrapSettings()), indices


def in_plane(angles_deg: FloatArray) -> FloatArray:
    angles = np.radians(angles_deg)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(len(angles))])


def typical_radii(ensembles: OdfEnsembles, voxels: FloatArray, axes: FloatArray) -> FloatArray:
    """The 50% level (voxels, axes) of the voxels of fibre among these."""
    shapes = (ensembles.of_voxel(voxel, 200) for voxel in voxels[voxels >= 0])
    return np.array([np.median(each.radii(axes), axis=1) for each in shapes])


def bundle_errors_deg(ensembles: OdfEnsembles, indices: FloatArray) -> FloatArray:
    """In each voxel of the straight stretches: the angle from the longest lobe to the bundle."""
    axes, errors = spiral_axes(300), []
    for block, angle in STRAIGHT_STRETCHES:
        lobes = axes[typical_radii(ensembles, indices[block], axes).argmax(axis=1)]
        errors += list(np.degrees(np.arccos(np.abs(lobes @ in_plane(np.array([angle]))[0]))))
    return np.array(errors)


def crossed_lobes_deg(ensembles: OdfEnsembles, voxels: FloatArray) -> tuple[float, FloatArray]:
    """The share of voxels whose 50% level has two lobes in the slice, and their angles (N, 2).

    A lobe counts if it is at least half as long as the longest.
    """
    radii = typical_radii(ensembles, voxels, in_plane(np.arange(180)))
    # Medians of a finite ensemble are rough, and a quartic has no harmonic above the second.
    radii = np.fft.irfft(np.fft.rfft(radii)[:, :3], 180)
    peaks = (radii > np.roll(radii, 1, axis=1)) & (radii >= np.roll(radii, -1, axis=1))
    peaks &= radii > radii.max(axis=1, keepdims=True) / 2
    crossed = peaks.sum(axis=1) == 2
    return float(crossed.mean()), np.nonzero(peaks[crossed])[1].reshape(-1, 2)


def arms_of_crossing(indices: FloatArray) -> FloatArray:
    return np.concatenate([indices[block].ravel() for block, _ in STRAIGHT_STRETCHES[:2]])


def fibercup(folder: Path) -> None:
    for b in (650, 1500, 2000):
        ensembles, indices = fibercup_ensembles(folder, b)
        voxels = indices[indices >= 0]
        second = attenuations(fibercup_scan(folder, 2, b), voxels, ensembles.volumes)
        again = shape_radii("odf", fit_odfs(ensembles.model, second), 200).T
        ratios, within = [], []
        for voxel, radii in zip(voxels, again, strict=True):
            shapes = ensembles.of_voxel(voxel, 1000)
            ratios.append(certain_volume_ratio(shapes))
            levels = level_radii(shapes, [0.75, 0.95, 0.95, 0.25, 0.05, 0], 200)
            within.append(np.mean((levels[:3] <= radii) & (radii <= levels[3:]), axis=1))
        errors = bundle_errors_deg(ensembles, indices)
        crossed, lobes = crossed_lobes_deg(ensembles, indices[CROSSING])
        in_arms = crossed_lobes_deg(ensembles, arms_of_crossing(indices))[0]
        half, most, shown = np.mean(within, axis=0)
        print(
            f"b = {b}: median ratio {np.median(ratios):.2f} in {len(voxels)} voxels\n"
            f"  longest lobe to bundle: median {np.median(errors):.0f}° in {len(errors)} voxels\n"
            f"  two lobes: {crossed:.0%} at the crossing, at {np.median(lobes, axis=0)}°, "
            f"and {in_arms:.0%} in its arms\n"
            f"  second scan between the levels 75 and 25%: {half:.0%}; 95 and 5%: {most:.0%}; "
            f"95% and the outermost: {shown:.0%}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "calibration", "fibercup"], nargs="?")
    parser.add_argument("folder", type=Path, nargs="?")
    arguments = parser.parse_args()
    if arguments.what == "fibercup" and not arguments.folder:
        parser.error("fibercup needs the folder of its scans")
    if arguments.what == "fibercup":
        fibercup(arguments.folder)
    else:
        with using_threads(1):
            calibration() if arguments.what == "calibration" else speed()


if __name__ == "__main__":
    main()
