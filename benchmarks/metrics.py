"""How fast the current distance is, and how much memory a large comparison takes.

    python -m benchmarks.metrics FIRST SECOND [--large TRACTOGRAM] [--voxel-mm 2]

FIRST and SECOND are real bundles. The current distance between them is timed from streamlines to
number, against all pairs in numpy, and again with ten and a hundred times the fibres. With
--large, `reportgen compare` sets that tractogram against a shifted copy. Times are CPU seconds.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from reportgen.core.bundle import Bundle
from reportgen.io.tractograms.formats import read_tractogram, write_tck
from reportgen.margins.metrics.current import squared_current_distance
from reportgen.margins.metrics.orientation import oriented_alike
from reportgen.margins.metrics.summary import overlaid
from reportgen.margins.metrics.transport import earth_movers_distance
from reportgen.margins.metrics.visit_map import visit_map

SHIFT_MM = 3.0


def timed(work: Callable[[], float], runs: int = 1) -> tuple[float, float]:
    """The value, and the least CPU time of some runs."""
    times = []
    for _ in range(runs):
        start = time.process_time()
        value = work()
        times.append(time.process_time() - start)
    return value, min(times)


def all_pairs(voxels: np.ndarray, currents: np.ndarray) -> float:
    """Σ Σ K(x, y) c(x)·c(y), in blocks, with both inner products left to BLAS."""
    places = voxels - voxels.mean(axis=0)
    halves, total = np.sum(places**2, axis=1) / 2, 0.0
    for start in range(0, len(places), 64):
        rows = slice(start, start + 64)
        exponents = places[rows] @ places.T - halves[rows, None] - halves
        # Clipped, since exp is many times slower where it underflows.
        total += np.sum(np.exp(np.maximum(exponents, -100)) @ currents * currents[rows])
    return float(total)


def visits(first: Bundle, second: Bundle, voxel_mm: float) -> tuple[np.ndarray, np.ndarray]:
    """Each fibre's own voxels and tangents, as in Jiao's equation 6. The second's are negated."""
    voxels, currents = [], []
    for sign, bundle in zip((1, -1), oriented_alike([first, second]), strict=True):
        for line in bundle:
            own = visit_map(Bundle.from_lines([line]), voxel_mm)
            voxels.append(own.voxels)
            currents.append(own.currents * sign / len(bundle))
    return np.vstack(voxels), np.vstack(currents)


def multiplied(bundle: Bundle, times: int) -> Bundle:
    """Copies of each fibre, each moved by about a millimetre."""
    copies = Bundle.joined([bundle] * times)
    shifts = np.random.default_rng(0).normal(0, 1, (len(copies), 3)).astype(np.float32)
    return Bundle(copies.points + np.repeat(shifts, copies.counts, axis=0), copies.offsets)


def current_speed(first: Bundle, second: Bundle, voxel_mm: float) -> None:
    def ours(a: Bundle, b: Bundle) -> tuple[float, float]:
        return timed(lambda: squared_current_distance(overlaid(a, b, voxel_mm)), runs=5)

    value, whole = ours(first, second)
    print(f"{len(first)} and {len(second)} fibres: {value:.6f} in {1e3 * whole:.1f} ms")
    each = visits(first, second, voxel_mm)
    slow, spent = timed(lambda: all_pairs(*each))
    print(f"  all pairs of {len(each[0])} visits: {slow:.6f}, {spent / whole:.0f} times as long")
    maps = overlaid(first, second, voxel_mm)
    _, convolution = timed(lambda: squared_current_distance(maps), runs=5)
    slow, spent = timed(lambda: all_pairs(maps.voxels, maps.currents[0] - maps.currents[1]), 3)
    print(
        f"  all pairs of {len(maps.voxels)} voxels: {slow:.6f}, "
        f"{spent / convolution:.0f} times as long as the convolution alone"
    )
    before = whole
    for times in (10, 100):
        _, spent = ours(multiplied(first, times), multiplied(second, times))
        print(
            f"  {times} times the fibres: {1e3 * spent:.0f} ms, {spent / before:.1f} times the last"
        )
        before = spent


def coarsening(first: Bundle, second: Bundle, voxel_mm: float) -> None:
    maps = overlaid(first, second, voxel_mm)
    for most in (200, 800, 3000):
        distance, error = earth_movers_distance(maps, voxel_mm, most)
        print(f"earth mover's distance with exact_voxels = {most}: {distance:.3f} ± {error:.3f} mm")


def memory(path: Path) -> None:
    bundle = read_tractogram(path)[0]
    with tempfile.TemporaryDirectory() as name:
        shifted, out = Path(name, "shifted.tck"), Path(name, "out")
        write_tck(Bundle(bundle.points + np.float32([SHIFT_MM, 0, 0]), bundle.offsets), shifted)
        command = [sys.executable, "-m", "reportgen", "compare", path, shifted, "-o", out]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        metrics = json.loads((out / "results.json").read_text())["metrics"]
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{len(bundle)} fibres against a copy {SHIFT_MM:g} mm away, with HTML and PDF: "
        f"{used.ru_maxrss * 1024 / 1e9:.2f} GB, {used.ru_utime + used.ru_stime:.0f} s; "
        f"earth mover's distance {metrics['emd_mm']:.2f} ± {metrics['emd_error_mm']:.2f} mm"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bundles", nargs=2, type=Path)
    parser.add_argument("--large", type=Path)
    parser.add_argument("--voxel-mm", type=float, default=2.0)
    given = parser.parse_args()
    if given.large:
        memory(given.large)  # first, since a child starts with its parent's peak
    first, second = (read_tractogram(path)[0] for path in given.bundles)
    current_speed(first, second, given.voxel_mm)
    coarsening(first, second, given.voxel_mm)


if __name__ == "__main__":
    main()
