import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import null_space

from reportgen.core.arrays import unit
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.volume import Volume
from reportgen.drawing.tubes.cross_sections import TubeStyle, cross_sections_of
from reportgen.drawing.tubes.geometry import build_tubes
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.tensor.fit import as_matrices
from reportgen.phantom.gradients import even_gradients
from reportgen.sections.tubes.hifive.crossing import crossing_study
from reportgen.sections.tubes.hifive.descriptors import (
    descriptors_of,
    modes_of,
    planar_scatter_uncertainties,
    terms,
    uncertainties,
)
from reportgen.sections.tubes.hifive.field import DescriptorField
from reportgen.sections.tubes.hifive.tracking import ENDINGS, ModeRules, track_modes

X, Y, Z = np.eye(3)


def descriptor(directions):
    sticks = np.insert(directions, 0, 1, axis=-1).astype(np.float32)[None, :, None]
    return descriptors_of(sticks, np.ones(1, np.int64))[0][0, 0]


def uncertainty(directions):
    return uncertainties(modes_of(descriptor(directions)[None], Z[None])[1])[0]


def scattered(towards, spread_deg):
    angles = np.radians(spread_deg) * np.random.default_rng(0).normal(size=(2000, 1))
    return np.cos(angles) * Z + np.sin(angles) * towards


@given(st.integers(0, 1000))
def test_a_descriptor_is_the_mean_eighth_power_of_the_cosine(seed):
    u, *directions = unit(np.random.default_rng(seed).normal(size=(9, 3)))
    expected = np.mean((np.array(directions) @ u) ** 8)
    assert descriptor(np.array(directions)) @ terms(u) == approx(expected, abs=1e-6)


def test_identical_directions_are_certain():
    assert uncertainty(np.tile(unit(np.array([1.0, 2, 3])), (5, 1))) == approx([0, 0], abs=1e-4)


def test_uniform_directions_are_wholly_uncertain():
    assert uncertainty(spiral_axes(5000)) == approx([1, 1], abs=0.005)


@pytest.mark.parametrize(
    ("spread", "expected"), [(5, (0.078, 0.029)), (10, (0.265, 0.104)), (20, (0.632, 0.294))]
)
def test_a_gaussian_spread_in_one_plane_has_the_known_uncertainties(spread, expected):
    assert planar_scatter_uncertainties(spread) == approx(expected, abs=0.002)


@given(st.integers(0, 1000))
def test_the_uncertainty_tensor_agrees_with_finite_differences(seed):
    random = np.random.default_rng(seed)
    directions = unit(unit(random.normal(size=3)) + random.normal(size=(50, 3)) * [0.3, 0.1, 0.2])
    (mode,), (tensor,) = modes_of(descriptor(directions)[None], directions[:1])
    across, h = null_space(mode[None]), 1e-3

    def f(offset):
        return np.mean((directions @ unit(mode + across @ offset)) ** 8)

    steps = h * np.eye(2)
    hessian = [[f(a + b) - f(a - b) - f(b - a) + f(-a - b) for b in steps] for a in steps]
    expected = across @ (np.eye(2) + np.array(hessian) / (4 * h * h) / 8) @ across.T
    assert [(f(a) - f(-a)) / h for a in steps] == approx([0, 0], abs=1e-3)
    assert as_matrices(tensor) == approx(expected, abs=1e-3)


@pytest.mark.parametrize("count", [2, 3])
def test_em_recovers_the_true_compartments_whatever_the_fractions(count):
    random = np.random.default_rng(0)
    directions = unit(np.eye(3) + random.normal(0, 0.08, (60, 3, 3)))
    sticks = np.concatenate([random.random((60, 3, 1)), directions], axis=-1).astype(np.float32)
    found = descriptors_of(sticks[None], np.array([count]))[0][0]
    truth = terms(directions).mean(axis=0)[:count]
    assert np.abs(truth[:, None] - found).max(axis=-1).min(axis=1) == approx(0, abs=1e-5)
    assert not found[count:].any()


def test_in_an_equal_crossing_em_brings_uncertainty_down_to_near_a_lone_fibres():
    study = crossing_study(90, even_gradients(60, 2000), 30, BootstrapSettings(replicates=50))
    lone = study.lone.uncertainty.mean()
    assert study.by_fraction.uncertainty.mean() > lone + 0.15
    assert study.by_em.uncertainty.mean() < lone + 0.02


def tracked(*layers, direction=Z, seed=(4, 4, 1), max_angle=45.0):
    """``layers`` are the compartments in equally thick slabs of a box 24 mm tall."""
    rows = np.broadcast_to(np.arange(12, dtype=np.int32) * len(layers) // 12, (5, 5, 12)).copy()
    field = DescriptorField(Volume(rows, np.diag([2.0, 2, 2, 1])), np.array(layers, np.float32))
    rules = ModeRules(0.5, max_angle, 0.7, 100.0)
    tracks = track_modes(field, rows >= 0, np.array([seed]), direction[None], rules)
    return tracks, dict(zip(ENDINGS, tracks.endings, strict=True))


@pytest.mark.parametrize(("plane", "across"), [(X, Y), (Y, X), (unit(X + Y), unit(X - Y))])
def test_tubes_are_flat_in_the_plane_in_which_directions_scatter(plane, across):
    tracks, _ = tracked([descriptor(scattered(plane, 10))])
    sections = cross_sections_of(tracks.bundle, tracks.tensors)
    tubes = build_tubes(tracks.bundle, sections, TubeStyle(radius_mm=1, variable=True, least=0.01))
    offsets = tubes.vertices - tracks.bundle.points[tubes.sources]
    assert [(offsets @ plane).max(), (offsets @ across).max()] == approx([0.265, 0.104], rel=0.06)


def test_a_tube_keeps_to_its_own_compartment_through_a_crossing():
    lone = [terms(Z), 0 * terms(Z)]
    tracks, endings = tracked(lone, [terms(unit(X + 0.3 * Z)), terms(Z)], lone)
    assert np.abs(tracks.bundle.points[:, :2] - 4).max() < 0.01
    assert tracks.bundle.lengths() > 23 and endings["left_tract"] == 2
    assert uncertainties(tracks.tensors).max() < 0.01


def test_compartments_count_in_proportion_to_their_affinity():
    pair = unit(np.array([Z + 0.2 * X, Z - 0.2 * X]))
    tracks, _ = tracked(terms(pair))
    assert uncertainties(tracks.tensors)[0] == approx(uncertainty(pair), abs=1e-3)


def test_a_tube_stops_where_uncertainty_passes_the_limit():
    tracks, endings = tracked([terms(Z)], [descriptor(scattered(X, 30))])
    assert endings["too_uncertain"] == 1 and 10 < tracks.bundle.points[:, 2].max() < 12.5
    assert uncertainties(tracks.tensors).max() <= 0.7


def test_a_tube_stops_at_a_sharp_turn():
    bend = [terms(Z)], [terms(unit(Z + 0.4 * X))]
    assert tracked(*bend)[1]["sharp_turn"] == 0
    assert tracked(*bend, max_angle=1.0)[1]["sharp_turn"] == 1


def test_a_tube_does_not_enter_fibres_that_run_across_it():
    tracks, endings = tracked([terms(Z)], [terms(X)])
    assert endings["sharp_turn"] == 1 and tracks.bundle.points[:, 2].max() < 12
