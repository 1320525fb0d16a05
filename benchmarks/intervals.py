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
from reportgen.core.threads import using_threads
from reportgen.pipeline.case_file import CaseSource
from reportgen.pipeline.patient import compute_patient
from reportgen.pipeline.preparation import prepare
from reportgen.pipeline.progress import Progress
from reportgen.pipeline.study import study_tracts
from reportgen.render.camera import pixels
from reportgen.render.interval_figures import CLOSE_UP_MM, IntervalView
from reportgen.render.interval_style import PRESETS, IntervalStyle
from reportgen.report.pages.intervals import close_up, context_of, lens_of, ranked_fibres
from reportgen.report.studio import Studio
from reportgen.uncertainty.confidence import fibre_confidence


def confidence(source: CaseSource) -> None:
    case = source.case()
    prepared = prepare(case, Progress())
    study = study_tracts(case, prepared.inputs, prepared.quality, Progress())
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
    studio, focus = Studio(findings, None), findings.foci[0]
    fibres = ranked_fibres(focus, findings.sections["intervals"][focus.tract]["tensor"], studio)
    lens = lens_of(focus, studio)
    camera = close_up("left", lens, pixels(CLOSE_UP_MM))
    for _ in range(2):  # the first round opens the window
        times, start = {}, time.perf_counter()
        view = IntervalView(
            "", studio.scene.setting(camera, context_of(lens, studio, True)), fibres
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
