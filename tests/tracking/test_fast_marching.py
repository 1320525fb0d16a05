import numpy as np
import pytest
from pytest import approx

from reportgen.core.region import Box
from reportgen.core.tract import NamedRegion, TractDefinition
from reportgen.margins.metrics.summary import overlaid
from reportgen.margins.metrics.visit_map import dice
from reportgen.tracking.outcomes import Stop, criterion_names
from tests.cases import ensemble_of


def marched(phantom, tract=None, **tracking):
    return ensemble_of(phantom, tract, algorithm="fast_marching", **tracking).track()


@pytest.mark.parametrize("places", [(0.5, 0.1, 0.9), (0.1, 0.9), (0.1, 0.3)], ids=str)
def test_paths_fill_a_curved_bundle(tube, places):
    bundle = marched(tube, tube.tubes["tube"].definition(*places)).bundle
    assert dice(overlaid(bundle, tube.fibres["tube"], 2)) > 0.75


def test_paths_run_on_past_their_regions_to_where_the_bundle_ends(tube):
    tracked = marched(tube, tube.tubes["tube"].definition(0.4, 0.6))
    true_length = np.median(tube.fibres["tube"].lengths())
    assert np.median(tracked.bundle.lengths()) == approx(true_length, abs=6)
    assert tracked.stop_counts()[Stop.LOW_ANISOTROPY] > 1.5 * len(tracked.bundle)


def test_no_path_enters_an_exclude_region(tube):
    regions, front = tube.tubes["tube"].definition(0.1, 0.5), Box((-99, 1, 10), (99, 99, 99))
    assert front.contains(marched(tube, regions).bundle.points - [0, 0.5, 0.5]).any()
    tract = TractDefinition(regions.seed, regions.include, exclude=(NamedRegion("front", front),))
    bundle = marched(tube, tract).bundle
    assert len(bundle) > 20 and not front.contains(bundle.points - [0, 0.5, 0.5]).any()


def test_short_paths_are_counted_as_too_short(tube):
    tracked = marched(tube, min_length_mm=200, seeds=500)
    commonest = np.bincount(tracked.criteria_met).argmax()
    assert not len(tracked.bundle)
    assert criterion_names(tube.tracts["tube"])[commonest] == "were too short"


def test_a_front_that_cannot_start_has_no_paths(tube):
    tracked = marched(tube, min_anisotropy=0.99)
    assert not len(tracked.bundle) and not tracked.criteria_met.any()
