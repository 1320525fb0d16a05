"""The three figures of the streamtube study."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from reportgen.phantom.tube_tensors import twisting_arches
from reportgen.render.picture import Picture
from reportgen.render.tube_sections import Sections
from reportgen.render.tube_study_figures import (
    descriptors_figure,
    sections_figure,
    stitching_figure,
)
from reportgen.uncertainty.hifive_crossing import CrossingStudy


def draw(study: CrossingStudy, settings: Any) -> Iterator[Picture]:
    bundle, axes, values = twisting_arches()
    yield sections_figure(bundle, Sections(axes, values), settings.sharpening)
    yield stitching_figure()
    mixing = study.by_fraction.uncertainty.mean(axis=1)
    shown = np.argsort(mixing)[3 * len(mixing) // 4]
    yield descriptors_figure(
        {
            "Sorted by fraction": study.by_fraction.descriptors[shown],
            "Reassigned by EM": study.by_em.descriptors[shown],
            "A lone fibre": study.lone.descriptors[0],
        }
    )
