"""The trackers in the noisiest scan, and every distance against the level of noise."""

from collections.abc import Iterator

from reportgen.compare.noise_trial import MEASURES, NoiseStudy
from reportgen.core.settings import Settings
from reportgen.render.noise_study_figures import noise_curves, tracker_gallery
from reportgen.render.picture import Picture


def draw(study: NoiseStudy, settings: Settings) -> Iterator[Picture]:
    yield tracker_gallery(study)
    for reference in ("against_truth", "against_noise_free"):
        curves = {
            measure: {
                key: [
                    getattr(row, reference)[measure] for row in study.rows if row.algorithm == key
                ]
                for key in study.noisiest
            }
            for measure in MEASURES
        }
        yield noise_curves(reference, study.levels, curves)
