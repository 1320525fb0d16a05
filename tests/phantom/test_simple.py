import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from reportgen.core.volume import world_grid
from reportgen.phantom.gradients import even_axes
from reportgen.phantom.simple import crossing_tubes, curved_tube, fanning_tube, straight_tube
from reportgen.phantom.tube import Tube


def fibre_signal(gradients, direction):
    cosines = gradients.directions @ direction
    return 1000 * np.exp(-gradients.bvals * (0.3e-3 + 1.4e-3 * cosines**2))


def signal_at(phantom, point):
    return phantom.scan.signal.nearest(np.array([point], float))[0]


def test_six_axes_are_those_of_an_icosahedron():
    cosines = np.abs(even_axes(6) @ even_axes(6).T)[np.triu_indices(6, 1)]
    assert cosines == approx(np.full(15, 5**-0.5), abs=1e-3)


@pytest.mark.parametrize("count", [12, 30, 64])
def test_axes_favour_no_direction(count):
    assert even_axes(count).T @ even_axes(count) / count == approx(np.eye(3) / 3, abs=0.01)


@pytest.mark.parametrize("make", [straight_tube, curved_tube, fanning_tube, crossing_tubes])
def test_the_true_gap_is_the_one_asked_for(make):
    phantom = make(gap_mm=3.3, voxel_mm=4)
    assert [phantom.gap_mm(name) for name in phantom.tubes] == approx([3.3] * len(phantom.tubes))


def test_the_lesion_is_on_the_left():
    assert straight_tube(gap_mm=2, radius_mm=4).lesion.centroid() == approx([-12, 0, 0])


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([-1, 1]))
def test_the_signal_is_in_world_axes_on_any_lattice(seed, flip):
    lattice = np.eye(4)
    lattice[:3, :3] = Rotation.random(random_state=seed).as_matrix() * [2 * flip, 2.5, 3]
    phantom = straight_tube(voxel_to_world=lattice, snr=None)
    expected = fibre_signal(phantom.scan.gradients, [0, 0, 1])
    assert signal_at(phantom, (0, 0, 0)) == approx(expected, rel=1e-4)


def test_a_crossing_mixes_two_fibres_by_their_weights():
    phantom = crossing_tubes(90, (0.7, 0.3), snr=None, b=2000)
    first, second = (fibre_signal(phantom.scan.gradients, d) for d in ([0, 0, 1], [0, 1, 0]))
    assert signal_at(phantom, (0, 0, 0)) == approx(0.7 * first + 0.3 * second, rel=1e-4)


def test_fibres_of_an_arc_follow_its_tangent():
    phantom = curved_tube(bend_radius_mm=25, snr=None)
    tangent = np.array([14, 0, 21]) / np.hypot(14, 21)  # at (4, 0, 14), round (25, 0, 0)
    expected = fibre_signal(phantom.scan.gradients, tangent)
    assert signal_at(phantom, (4, 0, 14)) == approx(expected, rel=0.01)


def test_partial_volumes_add_up_to_an_elliptical_cone():
    tube = Tube(np.array([[0, 0, 0, 3, 4], [0, 18, 24, 6, 8]], float), (1, 0, 0))
    _, shares, _ = tube.on_grid(world_grid(np.full(3, -12), np.full(3, 36), 2))
    assert shares.sum() * 8 == approx(np.pi * 30 / 3 * (12 + 24 + 48), rel=0.01)


def test_noise_is_rician_at_the_snr_asked_for():
    clean = straight_tube(snr=None)
    power = [np.mean(p.scan.signal.data.astype(float) ** 2) for p in (clean.rescanned(2), clean)]
    assert power[0] - power[1] == approx(2 * 500**2, rel=0.02)


def test_a_seed_gives_one_scan_and_another_seed_another():
    phantom = straight_tube(snr=20, seed=1)
    assert np.array_equal(phantom.rescanned(20, 1).scan.signal.data, phantom.scan.signal.data)
    assert not np.allclose(phantom.rescanned(20, 2).scan.signal.data, phantom.scan.signal.data)
