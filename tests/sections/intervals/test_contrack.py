import numpy as np
import pytest
from pytest import approx
from scipy import integrate

from reportgen.core.bundle import Bundle
from reportgen.core.geometry.polyline import evenly_spaced
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.tensor.bootstrap import tensor_bootstrap
from reportgen.models.tensor.fit import fit_tensors
from reportgen.phantom.simple import straight_tube
from reportgen.sections.intervals.contrack.sampling import (
    draw_bingham,
    end_regions,
    sample_pathways,
)
from reportgen.sections.intervals.contrack.score import bingham_field, bingham_log_norm, score_paths
from reportgen.sections.intervals.contrack.settings import ConTrackSettings

SETTINGS = ConTrackSettings(paths=200)


@pytest.fixture(scope="module")
def setting():
    phantom = straight_tube()
    fit = fit_tensors(phantom.scan, phantom.brain)
    field = bingham_field(fit, tensor_bootstrap(fit, BootstrapSettings()), fit.brain.data, SETTINGS)
    ends = tuple(end.region for end in end_regions(phantom.tracts["tube"]))
    straight = evenly_spaced(np.array([end.centroid() for end in ends]), 25)
    return (
        phantom,
        field,
        straight,
        lambda *ls: score_paths(Bundle.from_lines(ls), field, ends, SETTINGS),
    )


@pytest.mark.parametrize(("k2", "k3"), [(0, 0), (1, 3), (17, 17), (2, 200), (200, 200)])
def test_the_bingham_density_integrates_to_one(k2, k3):
    def density(turn, z):
        return np.exp(-k2 * (1 - z**2) * np.sin(turn) ** 2 - k3 * z**2)

    total = 8 * integrate.dblquad(density, 0, 1, 0, np.pi / 2)[0]
    assert bingham_log_norm(np.array(k2), np.array(k3)) == approx(np.log(total), abs=1e-4)


def test_draws_have_the_moments_of_the_bingham_density():
    matrix, random = np.array([[2.0, 3, -1], [3, 20, 4], [-1, 4, -6]]), np.random.default_rng(0)
    draws, axes = np.array([draw_bingham(matrix, random) for _ in range(6000)]), spiral_axes(20_000)
    weights = np.exp(-np.einsum("na,ab,nb->n", axes, matrix, axes))
    assert draws.T @ draws / 6000 == approx(axes.T * weights @ axes / weights.sum(), abs=0.008)


def test_a_path_scores_the_same_in_both_directions(setting):
    *_, straight, score = setting
    path = straight + np.random.default_rng(0).normal(0, 0.15, straight.shape)
    forwards, backwards = score(path, path[::-1])
    assert np.isfinite(forwards)
    assert forwards == approx(backwards)


def test_the_true_path_ranks_above_a_detour(setting):
    *_, straight, score = setting
    detour = straight + np.sin(np.linspace(0, np.pi, 25))[:, None] ** 2 * [0, 7, 0]
    true, other = score(straight, detour)
    assert true > other > -np.inf


def test_a_path_that_misses_an_end_turns_back_or_leaves_white_matter_is_impossible(setting):
    *_, straight, score = setting
    doubled_back = np.vstack([straight[:12], straight[10:]])
    outside = straight + np.sin(np.linspace(0, np.pi, 25))[:, None] * [0, 14, 0]
    assert score(straight[:-6], doubled_back, outside).tolist() == [-np.inf] * 3


def test_sampled_paths_join_the_end_regions_within_the_bundle(setting):
    phantom, field, *_ = setting
    paths = sample_pathways(phantom.tracts["tube"], field, SETTINGS, 0).paths
    assert len(paths) == approx(200, abs=3)
    assert np.all(np.diff(paths.values["score"]) <= 0)
    assert np.quantile(np.hypot(*paths.points[:, :2].T), 0.95) < 6
