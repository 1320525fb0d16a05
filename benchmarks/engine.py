"""The ensemble beside MRtrix3's tckgen, on the same seed region, step, thresholds and threads.

    python -m benchmarks.engine DWI X Y Z R

Seeds fill the sphere X, Y, Z, R in world mm. ``--whole`` also times the whole command on 500,000.
"""

import argparse
import re
import tempfile
from pathlib import Path

import numba

from benchmarks.measuring import THREADS, Tckgen, reportgen, results_in, seconds_of
from reportgen.anatomy.brain_mask import brain_mask
from reportgen.core.region import Sphere
from reportgen.core.threads import using_threads
from reportgen.core.tract import NamedRegion, TractDefinition
from reportgen.io.scan import ScanFiles, read_scan
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.tensor import fit_tensors
from reportgen.tracking.ensemble import plan_ensemble
from reportgen.tracking.settings import TrackingSettings
from reportgen.tracking.streamline import StreamlineTracker
from reportgen.tracking.tensor_field import TensorReplicates

SEEDS, REPLICATES, TCKGEN_SEEDS = 1000, 400, 50_000


def vector_share() -> float:
    """Of the engine's floating-point multiplications, the share that are on whole vectors."""
    kernel = StreamlineTracker.follow
    fresh = numba.njit(nogil=True, error_model="numpy")(
        kernel.py_func
    )  # cached code has no listing
    fresh.compile(kernel.signatures[0])
    listing = fresh.inspect_asm(kernel.signatures[0])
    kinds = re.findall(r"\bv?(?:mul|fn?m(?:add|sub)\d+)([ps])s\b", listing)
    kinds += ["p" if part else "s" for part in re.findall(r"\bfm(?:ul|la|add)\s+(v)?", listing)]
    return kinds.count("p") / len(kinds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dwi", type=Path)
    parser.add_argument("sphere", type=float, nargs=4)
    parser.add_argument("--whole", action="store_true")
    given = parser.parse_args()
    x, y, z, radius = given.sphere
    scan = read_scan(ScanFiles(given.dwi))[0]
    brain = brain_mask(scan)
    replicates = TensorReplicates(fit_tensors(scan, brain), BootstrapSettings())
    settings = TrackingSettings(integrator="euler", seeds=SEEDS)
    tract = TractDefinition(NamedRegion("seed", Sphere((x, y, z), radius)))
    ensemble = plan_ensemble(tract, StreamlineTracker(replicates, settings), brain, settings, 0)

    def track() -> int:
        return sum(ensemble.each(REPLICATES, lambda _, tracked: len(tracked.bundle.points)))

    with using_threads(THREADS), tempfile.TemporaryDirectory() as name:
        folder, seeding = Path(name), ("-seed_sphere", ",".join(map(str, given.sphere)))
        ours, tckgen = track() / seconds_of(track), Tckgen(scan, brain, folder)
        start_up = tckgen.run(2, *seeding)[0]
        count = 500 * SEEDS if given.whole else TCKGEN_SEEDS
        seconds, points = tckgen.run(count, *seeding)
        theirs = points / (seconds - start_up)
        print(
            f"engine  {ours / 1e6:6.2f} million points a second, "
            f"{track() / SEEDS / REPLICATES:.0f} a seed"
        )
        print(f"tckgen  {theirs / 1e6:6.2f} million points a second, {points / count:.0f} a seed")
        print(f"ratio   {ours / theirs:6.1f}; {vector_share():.0%} of multiplications are vectors")
        if not given.whole:
            return
        (folder / "case.toml").write_text(
            f'[tracts.one]\nseed.sphere = {given.sphere}\n[tracking]\nmodels = ["tensor"]\n'
            f"seeds = {SEEDS}\n[lesions]\nball.sphere = {[x * 1.8, y, z + 20, 8]}\n"
        )
        words = "run", folder / "case.toml", "--dwi", given.dwi, "-o", folder / "out"
        words += "--only", "margins", "--format", "json", "--replicates", 500
        for integrator in ("rk4", "euler"):
            chosen = "--set", f"tracking.integrator={integrator}"
            best = min(reportgen(*words, *chosen).seconds for _ in range(3))
            print(
                f"whole command, {integrator}: {best:.2f} s "
                f"against {seconds:.1f} s, ratio {seconds / best:.1f}"
            )
        print(results_in(folder / "out")["provenance"]["timings_s"])


if __name__ == "__main__":
    main()
