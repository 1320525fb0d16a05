"""SIP glyphs over crossing angle, weight, b-value and SNR (Jiao 2012, Figures 5, 6, 8 and 9)."""

import csv
from collections.abc import Iterator
from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import Field

from reportgen.core.arrays import FloatArray
from reportgen.core.progress import Progress
from reportgen.core.settings import OneOrMore, Snr
from reportgen.kernels.threads import ordered_map
from reportgen.sections.glyphs.sip import error_bound, principal_components
from reportgen.sections.glyphs.studies.crossing import Crossing, Simulated, Sweep, simulate_crossing
from reportgen.sections.glyphs.studies.protocol import (
    BValue,
    SipProtocol,
    best_shell,
    own_gradients,
    own_shells,
)
from reportgen.sections.study import BuiltInStudy

if TYPE_CHECKING:
    from reportgen.drawing.picture import Picture


Angle = Annotated[float, Field(ge=0, le=90)]
Weight = Annotated[float, Field(gt=0, le=1)]

_PAPERS_B = tuple(1000.0 * n for n in range(1, 9))


class StudySettings(SipProtocol):
    """The settings of the built-in study ``sip-sweep``."""

    angles_deg: Annotated[tuple[Angle, ...], OneOrMore] = Field(
        (30, 60, 90), min_length=1, max_length=6, description="Angles between the two fibres."
    )
    weights: Annotated[tuple[Weight, ...], OneOrMore] = Field(
        (0.5, 0.7), min_length=1, max_length=4, description="Shares of the first fibre."
    )
    b: Annotated[tuple[BValue, ...], OneOrMore] = Field(
        (),
        max_length=12,
        description="b-values. The default is 1000 to 8000, or with a table, each of its shells "
        "in its own directions. Given with a table, they all use its best shell's directions.",
    )
    snr: Annotated[tuple[Snr, ...], OneOrMore] = Field(
        (5, 10, 20, 30, 40, 50), min_length=1, max_length=8, description="SNRs at b = 0."
    )


def compute(settings: StudySettings, progress: Progress) -> Sweep:
    """Simulate a crossing for every combination of angle, weight, b-value and SNR."""
    shells, skipped = _shells(settings)
    axes = settings.angles_deg, settings.weights, shells, settings.snr
    crossings = [Crossing(*cell) for cell in product(*(sorted(set(map(float, a))) for a in axes))]

    def simulated(crossing: Crossing) -> Simulated:
        return simulate_crossing(crossing, shells[crossing.b], settings.members, settings.seed)

    cells = []
    with progress.stage("ensembles", "Fitting the ensembles", len(crossings)) as advance:
        for cell in ordered_map(simulated, crossings):
            cells.append(cell)
            advance()
    shares = [principal_components(cell.shapes.members)[0] for cell in cells]
    return Sweep(cells, np.cumsum(shares, axis=1), skipped)


def _shells(settings: StudySettings) -> tuple[dict[float, FloatArray], list[int]]:
    """Directions by b-value, and the shells of the user's table that have too few."""
    gradients = own_gradients(settings)
    if gradients is None or settings.b:
        return dict.fromkeys(settings.b or _PAPERS_B, best_shell(settings, gradients)[1]), []
    shells = own_shells(gradients)
    return shells, [b for b in gradients.shells() if b not in shells]


def _rows(sweep: Sweep) -> list[dict[str, float]]:
    return [
        asdict(cell.crossing) | {"directions": cell.directions, "certain_volume_ratio": cell.ratio}
        for cell in sweep.cells
    ]


def numbers(sweep: Sweep) -> dict[str, Any]:
    """Every cell's ratio, each SNR's best b and the explained variance, for ``results.json``."""
    members, rows = len(sweep.cells[0].shapes.members), _rows(sweep)
    needed = np.sum(sweep.explained < 0.9, axis=1) + 1
    return {
        "sip_sweep": rows,
        "members": members,
        "error_bound": error_bound(members),
        "skipped_shells": sweep.skipped_shells,
        "by_snr": [_best_b(rows, snr) for snr in sorted({row["snr"] for row in rows})],
        "explained_variance": {
            "median": np.median(sweep.explained, axis=0),
            "lowest": sweep.explained.min(axis=0),
            "highest": sweep.explained.max(axis=0),
            "components_for_90_percent": float(np.median(needed)),
        },
    }


def _best_b(rows: list[dict[str, float]], snr: float) -> dict[str, Any]:
    """The ratio at each b-value, averaged over angles and weights, and where that is highest."""
    means = {
        b: np.mean([r["certain_volume_ratio"] for r in rows if (r["b"], r["snr"]) == (b, snr)])
        for b in sorted({row["b"] for row in rows})
    }
    ratios = [{"b": b, "mean_ratio": mean} for b, mean in means.items()]
    return {"snr": snr, "best_b": max(means, key=lambda b: float(means[b])), "ratios": ratios}


def save(sweep: Sweep, folder: Path) -> None:
    """Write ``sip_sweep.csv``, with one row for each cell."""
    rows = _rows(sweep)
    with (folder / "sip_sweep.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows({key: f"{value:.6g}" for key, value in row.items()} for row in rows)


def _draw(result: Sweep, settings: StudySettings) -> Iterator["Picture"]:
    from reportgen.sections.glyphs.figures.sweep import draw_study

    return draw_study(result, settings)


SIP_SWEEP = BuiltInStudy(
    name="sip-sweep",
    title="SIP glyphs over crossing angle, b-value and SNR",
    settings=StudySettings,
    compute=compute,
    numbers=numbers,
    draw=_draw,
    save=save,
)
