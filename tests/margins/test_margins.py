import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from reportgen.core.bundle import Bundle
from reportgen.core.geometry.polyline import evenly_spaced
from reportgen.core.region import Box, Mask, Sphere
from reportgen.core.volume import Volume
from reportgen.margins.distances.surface import surface_of
from reportgen.margins.distances.visits import visited_voxels
from reportgen.margins.ensemble import MarginTargets, measure_given
from reportgen.margins.margin import Margin, replicate_margin
from reportgen.margins.modes import has_two_peaks

GRID = Volume(np.zeros((20, 20, 20)), np.eye(4))


def lines(*each):
    return Bundle.from_lines(np.array(line, float) for line in each)


def test_distance_is_to_the_polyline_and_not_to_its_points():
    passing = lines([[-50, 7, 0], [50, 7, 0]], [[-50, 1, 0], [50, 1, 0]])
    assert surface_of(Sphere((0, 0, 0), 3)).to_lines(passing) == approx([4, 0])
    assert surface_of(Box((-1, -2, -2), (1, 2, 2))).to_lines(passing) == approx([5, 0])


def test_distance_is_to_the_faces_of_voxels():
    voxel = Mask(Volume(np.ones((1, 1, 1), bool), np.diag([2.0, 4, 6, 1])))
    assert surface_of(voxel).to_points(np.array([[5, 0, 0], [4, 6, 0], [0, 0, 2]])) == approx(
        [4, 5, 0]
    )


def test_a_sheared_mask_is_measured_in_the_world():
    sheared = np.array([[2, 1, 0, 0], [0, 2, 0, 0], [0, 0, 2, 0], [0, 0, 0, 1.0]])
    surface = surface_of(Mask(Volume(np.ones((3, 3, 3), bool), sheared)))
    normal = np.array([2, -1, 0]) / np.sqrt(5)
    assert surface.to_points([[6, 2, 2] + 5 * normal]) == approx([5], abs=0.15)


@given(st.integers(0, 10_000))
def test_distances_match_brute_force_for_any_mask_and_grid(seed):
    random = np.random.default_rng(seed)
    data, sizes = random.random((5, 4, 6)) < 0.3, random.uniform(0.5, 3, 3)
    data[2, 2, 2] = True
    affine = np.eye(4)
    affine[:3, :3] = Rotation.random(random_state=seed).as_matrix() * sizes * [-1, 1, 1]
    volume = Volume(data, affine)
    bundle = Bundle.from_lines(np.cumsum(random.normal(0, 4, (12, 6, 3)), axis=1))
    expected = []
    for line in bundle:
        offsets = volume.to_voxel(evenly_spaced(line, 4000))[:, None] - np.argwhere(data)
        expected.append(np.linalg.norm(np.maximum(np.abs(offsets) - 0.5, 0) * sizes, axis=-1).min())
    surface = surface_of(Mask(volume))
    assert surface.to_lines(bundle) == approx(expected, abs=0.02)
    margin = replicate_margin(bundle, surface, 25)
    assert margin == approx((np.percentile(expected, 25), min(expected)), abs=0.02)


def test_one_stray_in_a_thousand_moves_the_nearest_fibre_but_not_the_margin():
    bundle = lines(*[[[-9, 10, 0], [9, 10, 0]]] * 999, [[-9, 2, 0], [9, 2, 0]])
    assert replicate_margin(bundle, surface_of(Sphere((0, 0, 0), 1)), 1) == approx((9, 1))


def test_summaries_are_quantiles_of_the_replicates():
    values = np.maximum(np.linspace(-1, 9, 10_001), 0)
    margin = Margin(values, values / 2)
    assert (margin.median_mm, *margin.interval_mm) == approx((4, 0, 8.75), abs=0.01)
    assert (margin.share_within(0), margin.share_within(5)) == approx((0.1, 0.6), abs=0.001)
    assert margin.nearest_fibre_mm == approx(2)


def test_the_monte_carlo_error_is_the_scatter_of_the_bound():
    margins = [Margin(v, v) for v in np.random.default_rng(0).normal(9, 1, (400, 200))]
    errors = [margin.monte_carlo_error_mm(0.05) for margin in margins]
    assert np.mean(errors) == approx(np.std([m.lower_bound_mm for m in margins]), rel=0.2)


def test_two_peaks_are_found_and_one_is_not_split():
    random = np.random.default_rng(0)
    assert has_two_peaks(np.r_[random.normal(3, 0.4, 40), random.normal(9, 0.6, 160)], 1)
    for draw in (random.normal, random.gumbel, random.uniform):
        assert not any(has_two_peaks(draw(0, 4, 200), 1) for _ in range(40))


def test_a_long_segment_visits_every_voxel_on_its_way_once():
    visited = visited_voxels(lines([[-9, 2, 3], [5.4, 2, 3]], [[1, 2, 3], [2, 2, 3]]), GRID)
    assert sorted(visited) == [400 * x + 43 for x in range(6)]


@pytest.mark.parametrize(("each", "status"), [(25, "ok"), (19, "unreliable")])
def test_the_probability_map_is_the_share_of_replicates(each, status):
    bundle = lines(*[[[0, y, 0], [9, y, 0]] for y in (2, 2, 2, 5) for _ in range(each)])
    bundle = bundle.with_values(replicate=np.repeat([7, 8, 9, 20], each))
    result = measure_given(bundle, MarginTargets(GRID, {"x": surface_of(Sphere((4, 9, 0), 1))}, 1))
    assert result.probability.data[4, [2, 5, 6], 0] == approx([0.75, 0.25, 0])
    assert result.margins["x"].margins_mm == approx([6, 6, 6, 3])
    assert result.status == status
