"""Fibre confidence against dipy, and a further style of a view against its first.

    python -m benchmarks.intervals CASE.toml

The case's first tract needs a seed region of its own. dipy is timed on every 25th seed.
"""

import sys
import time
from pathlib import Path

import numpy as np
from dipy.tracking.distances import bundles_distances_mam

from benchmarks.measuring import THREADS, seconds_of
from reportgen.core.bundle import Bundle
from reportgen.core.progress import Progress
from reportgen.drawing.camera import pixels
from reportgen.drawing.context import FigureContext
from reportgen.kernels.threads import using_threads
from reportgen.sections.intervals.confidence import fibre_confidence
from reportgen.sections.intervals.figures.page import (
    anatomy_options,
    close_up,
    lens_of,
    ranked_fibres,
)
from reportgen.sections.intervals.figures.views import CLOSE_UP_MM, IntervalView
from reportgen.sections.intervals.style import PRESETS, IntervalStyle
from reportgen.workflows.patient.analysis import analyse_tracts
from reportgen.workflows.patient.case_file import CaseSource
from reportgen.workflows.patient.inputs.preparation import prepare_or_refuse
from reportgen.workflows.patient.run import compute_patient


def confidence(source: CaseSource) -> None:
    case = source.case()
    prepared, _ = prepare_or_refuse(case, Progress())
    study = analyse_tracts(prepared, case.options(), Progress())
    ensemble = next(iter(study.ensembles.values()))["tensor"]
    bundle = Bundle.joined(list(ensemble.each(200, lambda _, tracked: tracked.bundle)))
    seeds = bundle.values["seed"]
    counts = np.bincount(seeds)
    groups = [list(bundle.subset(seeds == seed)) for seed in np.flatnonzero(counts)[::25]]

    def work(lengths: np.ndarray) -> float:
        return float(np.sum(lengths.astype(float) ** 2))

    share = work(np.array([sum(map(len, g)) for g in groups])) / work(
        np.bincount(seeds, bundle.counts)
    )
    theirs = seconds_of(lambda: [bundles_distances_mam(g, g) for g in groups], 1) / share
    ours = seconds_of(lambda: fibre_confidence(bundle), 1)
    print(
        f"confidence of {len(bundle):,} fibres: {ours:.1f} s "
        f"against {theirs:.0f} s, ratio {theirs / ours:.0f}"
    )


def styles(source: CaseSource) -> None:
    findings = compute_patient(source, ["intervals"], Progress())
    context, pair = FigureContext(findings, None), findings.pairs[0]
    fibres = ranked_fibres(pair, findings.sections["intervals"][pair.tract]["tensor"], context)
    lens = lens_of(pair, context)
    camera = close_up("left", lens, pixels(CLOSE_UP_MM))
    for _ in range(2):  # the first round opens the window
        times, start = {}, time.perf_counter()
        view = IntervalView(
            "", context.scene.scene_view(camera, anatomy_options(lens, context, True)), fibres
        )
        for preset in PRESETS:
            view.styled(IntervalStyle(preset=preset).looks(3, fibres.colour))
            times[preset], start = time.perf_counter() - start, time.perf_counter()
    first, *others = times.values()
    print(
        f"first style {first:.2f} s; a further one {np.median(others) / first:.2f} of it, "
        f"at most {max(others) / first:.2f}"
    )


if __name__ == "__main__":
    changes = {"tracking": {"models": ["tensor"], "seeds": 1000}}
    with using_threads(THREADS):
        for benchmark in (confidence, styles):
            benchmark(CaseSource.read(Path(sys.argv[1])).overridden(changes))
