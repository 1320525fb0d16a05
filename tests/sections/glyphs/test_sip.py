import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from benchmarks import glyphs as benchmark
from reportgen.core.arrays import unit
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.region import Sphere
from reportgen.core.volume import Volume
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.odf.fit import basis
from reportgen.models.tensor.fit import as_components, fit_tensors
from reportgen.phantom.gradients import even_axes
from reportgen.sections.glyphs.ensembles import TensorEnsembles
from reportgen.sections.glyphs.grid import best_axis, patch_around, surroundings
from reportgen.sections.glyphs.shapes import Shapes, shape_radii
from reportgen.sections.glyphs.sip import (
    certain_volume_ratio,
    enclosed_volume,
    error_bound,
    level_radii,
    principal_components,
    sip_volume,
)
from reportgen.sections.glyphs.studies.crossing import Crossing, crossing_shapes

LEVELS = 0.95, 0.75, 0.5, 0.25


def crossing(kind="odf", members=200):
    return crossing_shapes(Crossing(60, 0.6, 3000, 10), even_axes(64), members, 0, kind)


def test_levels_enclose_the_volumes_of_a_literal_voxel_grid():
    shapes, size = crossing(), 70
    reach = shapes.radii(2000).max()
    steps = ((np.arange(size) + 0.5) * 2 / size - 1) * reach
    points = np.stack(np.meshgrid(steps, steps, steps), axis=-1).reshape(-1, 3)
    terms, distances = basis(unit(points)), np.linalg.norm(points, axis=1)
    held = sum(terms @ member >= distances for member in shapes.members)
    counted = [np.sum(held >= round(level * 200)) * (2 * reach / size) ** 3 for level in LEVELS]
    assert enclosed_volume(level_radii(shapes, LEVELS, 600)) == approx(counted, rel=0.01)
    assert certain_volume_ratio(shapes) == approx(counted[0] / counted[2], rel=0.01)


def test_balls_have_the_cubed_ratio_of_their_quantiles():
    balls = np.outer(np.arange(1, 101), [1, 1, 1, 0, 0, 0])
    # 95 of them reach a radius of 6, and 50 a radius of 51.
    assert certain_volume_ratio(Shapes("ellipsoid", balls[0], balls)) == approx((6 / 51) ** 3, 1e-4)


def test_an_exported_volume_holds_the_share_of_members_at_each_place():
    shapes, centre = crossing(members=50), np.array([10.0, -20, 30])
    volume = sip_volume(shapes, 21, centre, 2.0)
    offsets = (volume.centres() - centre).reshape(-1, 3)
    radii = basis(unit(offsets)) @ shapes.members.T / shapes.radii(4000).max()
    literal = np.mean(radii >= np.linalg.norm(offsets, axis=1)[:, None], axis=1)
    literal[len(literal) // 2] = 1
    assert volume.data.ravel() == approx(literal, abs=0.021)
    assert volume.bounds()[1] == approx(centre + 1)


def test_the_error_bound_is_the_papers_ten_percent():
    assert error_bound(1000) == approx(0.099, abs=5e-4)


@given(st.integers(0, 2**32), st.floats(0.3, 1), st.floats(0.3, 1))
def test_an_ellipsoid_has_the_volume_of_its_eigenvalues(seed, second, third):
    turn = Rotation.from_rotvec(np.random.default_rng(seed).normal(size=3)).as_matrix()
    tensor = as_components(turn @ np.diag([1, second, third]) @ turn.T)
    volume = enclosed_volume(shape_radii("ellipsoid", tensor[None], 600)[:, 0])
    assert volume == approx(4 / 3 * np.pi * second * third, rel=0.01)


@pytest.mark.parametrize("values", [(1.7, 0.5, 0.3), (1.2, 1.0, 0.3), (1.0, 1.0, 1.0)])
def test_a_superquadric_passes_through_kindlmanns_parametric_surface(values):
    linear, planar = (
        (values[0] - values[1]) / sum(values),
        2 * (values[1] - values[2]) / sum(values),
    )
    theta, phi = np.random.default_rng(0).uniform(0.05, 1.5, (2, 50))
    alpha, beta = (1 - planar) ** 3, (1 - linear) ** 3
    if linear < planar:
        alpha, beta = beta, alpha
    ring, axial = np.sin(phi) ** beta, np.cos(phi) ** beta
    a, b = np.cos(theta) ** alpha * ring, np.sin(theta) ** alpha * ring
    points = (np.c_[axial, -b, a] if linear >= planar else np.c_[a, b, axial]) * values
    radii = shape_radii("superquadric", np.array([[*values, 0, 0, 0]]), unit(points))[:, 0]
    assert radii == approx(np.linalg.norm(points, axis=1), rel=1e-4)


@pytest.mark.parametrize("kind", ["ellipsoid", "superquadric"])
def test_a_tensor_with_negative_eigenvalues_still_has_a_shape(kind):
    radii = shape_radii(kind, np.array([[1.5, 0.2, -0.1, 0, 0, 0], [-1, -1, -1, 0, 0, 0]]), 300)
    assert np.all((radii > 0) & (radii < 2))


def test_principal_components_are_those_of_the_sampled_shapes():
    odfs, terms = crossing().members.astype(float), basis(spiral_axes(1500))
    centred = (odfs - odfs.mean(axis=0)) @ terms.T
    singular = np.linalg.svd(centred, compute_uv=False)
    shares, components = principal_components(odfs)
    assert shares == approx(singular[:15] ** 2 / np.sum(singular**2), abs=2e-3)
    first = terms @ components[0]
    assert np.linalg.norm(centred @ unit(first)) == approx(singular[0], rel=0.002)
    assert np.linalg.norm(first) == approx(singular[0] / np.sqrt(199), rel=0.01)


@pytest.mark.parametrize(("directions", "b"), [(20, 1000), (64, 2000)])
def test_one_scans_bootstrap_gives_the_ratio_of_true_rescans(directions, b):
    true, ratios, covered = benchmark.bootstrap_against_rescans(directions, b, 20, 60, 200)
    assert ratios.mean() == approx(true, abs=0.05)
    assert covered == approx(0.9, abs=0.06)


def test_wild_and_rician_tensors_spread_alike(tube):
    fit, voxels = fit_tensors(tube.scan, tube.brain), np.arange(0, tube.brain.data.size, 150)
    spreads = []
    for resampling in ("wild", "rician"):
        ensembles = TensorEnsembles("ellipsoid", fit, resampling, BootstrapSettings())
        spreads.append(np.mean([ensembles.of_voxel(v, 100).members[:, 3:].std(0) for v in voxels]))
    assert spreads[0] == approx(spreads[1], rel=0.1)


def test_the_plane_is_the_one_in_which_the_bundle_bends(tube):
    fit = fit_tensors(tube.scan, tube.brain)
    assert best_axis(fit, np.array([6.0, 0, 16]), None, None) == 1


@given(st.tuples(*[st.floats(-50, 50)] * 3), st.integers(0, 2), st.integers(1, 8))
def test_a_patch_is_centred_within_half_a_voxel(point, axis, rows):
    grid = Volume(np.zeros((9, 9, 9)), np.diag([2.0, 2, 3, 1]))
    patch = patch_around(grid, np.array(point), axis, rows, 7)
    assert patch.voxels.shape == (rows, 7, 3) and np.ptp(patch.voxels[..., axis]) == 0
    assert patch.voxels.mean(axis=(0, 1)) == approx(grid.to_voxel(np.array(point)), abs=0.5001)


@pytest.mark.parametrize("centre", [(20, 40, 40), (40, 40, 60), (20, 20, 20)])
def test_the_map_cuts_the_lesion_wherever_it_lies(centre):
    grid, point = Volume(np.zeros((40, 40, 40)), np.diag([2.0, 2, 2, 1])), np.full(3, 40.0)
    lesion = Sphere(np.array(centre, float), 6)
    mapped = surroundings(grid, patch_around(grid, point, 2, 4, 7), point, lesion, 4)
    assert lesion.contains(grid.to_world(mapped.voxels)).sum() >= 25


@pytest.fixture(scope="module")
def fibercup(real_data):
    return benchmark.fibercup_ensembles(real_data / "fibercup", 1500)


def test_fibercup_lobes_follow_its_bundles(fibercup):
    assert np.median(benchmark.bundle_errors_deg(*fibercup)) < 12


def test_fibercup_glyphs_have_two_lobes_where_its_bundles_cross(fibercup):
    ensembles, indices = fibercup
    crossed, lobes = benchmark.crossed_lobes_deg(ensembles, indices[benchmark.CROSSING])
    in_arms = benchmark.crossed_lobes_deg(ensembles, benchmark.arms_of_crossing(indices))[0]
    assert crossed > 3 * in_arms
    assert np.median(lobes, axis=0) == approx([45, 135], abs=15)
