import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial import KDTree

from reportgen.core.arrays import unit
from reportgen.core.bundle import Bundle
from reportgen.drawing.tubes.cross_sections import (
    CrossSections,
    TubeStyle,
    cross_sections_of,
    red_to_white,
)
from reportgen.drawing.tubes.geometry import build_tubes
from reportgen.models.tensor.fit import as_components

UNIT = TubeStyle(radius_mm=1.0, least=0.01)
SQUARE = TubeStyle(radius_mm=1.0, least=1.0)


def along_z(ratio, turns_deg=(0, 0), wide=1.0):
    turns = np.radians(turns_deg)
    line = np.outer(np.arange(len(turns)), [0, 0, 1])
    axes = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])
    return Bundle.from_lines([line]), CrossSections(
        axes, np.tile([wide, wide * ratio], (len(turns), 1))
    )


def first_ring(ratio, style, sides=16, wide=1.0):
    return build_tubes(*along_z(ratio, wide=wide), style, sides).vertices[:sides, :2]


def random_bundle(seed):
    random = np.random.default_rng(seed)
    steps = [random.normal([0, 0, 1], 0.15, (n, 3)) for n in random.integers(2, 12, 3)]
    bundle = Bundle.from_lines(np.cumsum(s, axis=0) + 9 * i for i, s in enumerate(steps))
    values = np.sort(random.uniform(0.5, 1, (len(bundle.points), 2)))[:, ::-1]
    return bundle, CrossSections(unit(random.normal(size=bundle.points.shape)), values)


def volume(tubes):
    return np.linalg.det(tubes.vertices[tubes.triangles].astype(float)).sum() / 6


def test_equal_eigenvalues_give_a_circle():
    assert np.linalg.norm(first_ring(1.0, UNIT), axis=1) == approx(1, abs=1e-6)


def test_a_vanishing_ratio_gives_a_finite_square():
    assert np.abs(first_ring(0.0, SQUARE)).max(axis=1) == approx(1, abs=1e-6)


@given(st.floats(0.35, 1), st.floats(0.5, 3))
def test_points_lie_on_the_superellipse(ratio, sharpening):
    y, z = np.abs(first_ring(ratio, TubeStyle(radius_mm=1, sharpening=sharpening))).T.astype(float)
    power = 2 / ratio**sharpening
    assert (y**power + (z / ratio) ** power) ** (1 / power) == approx(1, abs=1e-5)


@pytest.mark.parametrize("sides", [4, 8, 12, 20, 36])
def test_corners_are_always_sampled(sides):
    corners = [[1, 1], [-1, 1], [-1, -1], [1, -1]]
    assert KDTree(first_ring(0.0, SQUARE, sides)).query(corners)[0].max() < 1e-6


@pytest.mark.parametrize(
    ("style", "half_widths"),
    [
        (TubeStyle("circle", 2), (2, 2)),
        (TubeStyle("ellipse", 2), (2, 0.5)),
        (TubeStyle("ellipse", 2, variable=True), (1.2, 0.3)),
        (TubeStyle("ellipse", 2, variable=True, least=0.2), (1.2, 0.4)),
    ],
)
def test_radius_is_constant_or_variable_with_a_least_size(style, half_widths):
    ring = first_ring(0.25, style, wide=0.6)
    assert np.linalg.norm(ring / half_widths, axis=1) == approx(1, abs=1e-5)


@given(st.integers(0, 1000), st.sampled_from([4, 8, 16]), st.booleans())
def test_meshes_are_closed_and_face_outwards(seed, sides, match_corners):
    tubes = build_tubes(*random_bundle(seed), TubeStyle(), sides, match_corners).welded()
    edges = [tuple(e) for e in tubes.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)]
    assert len(set(edges)) == len(edges)
    assert set(edges) == {(b, a) for a, b in edges}
    assert volume(tubes) > 0


@given(st.integers(0, 1000))
def test_flipping_eigenvectors_leaves_a_tube_unchanged(seed):
    bundle, sections = random_bundle(seed)
    signs = np.random.default_rng(seed).choice([-1, 1], (len(bundle.points), 1))
    faces = []
    for axes in sections.axes, sections.axes * signs:
        tubes = build_tubes(bundle, CrossSections(axes, sections.values), TubeStyle())
        faces.append(np.hstack([tubes.vertices, tubes.normals])[tubes.triangles].reshape(-1, 18))
    assert KDTree(faces[0]).query(faces[1])[0].max() < 1e-4


def corners_joined(tubes, sides=16):
    """Whether each corner of the first ring shares an edge with a corner of the second."""
    tubes, corners = tubes.welded(), np.arange(0, sides, sides // 4)
    bands = tubes.triangles[1 : 2 * sides : 2]
    return np.isin(bands[np.isin(bands[:, 0], corners), 2] - sides, corners).all()


def test_a_twisting_square_is_stitched_corner_to_corner():
    twisted = along_z(0.0, (0, 30))
    assert corners_joined(build_tubes(*twisted, SQUARE))
    assert not corners_joined(build_tubes(*twisted, SQUARE, match_corners=False))


@pytest.mark.parametrize(("roundness", "by_corners"), [(0.84, True), (0.86, False)])
def test_nearly_round_sections_are_stitched_by_nearest_points(roundness, by_corners):
    assert corners_joined(build_tubes(*along_z(roundness ** (1 / 3), (0, 40)), UNIT)) == by_corners


def test_a_round_tube_does_not_pinch_when_its_axes_spin():
    turns = np.random.default_rng(0).uniform(0, 360, 21)
    assert volume(build_tubes(*along_z(1.0, turns), UNIT, 32)) == approx(20 * np.pi, rel=0.015)


def test_a_square_tube_is_shaded_with_sharp_edges():
    tubes = build_tubes(*along_z(0.0), SQUARE)
    a, b, c = np.moveaxis(tubes.vertices[tubes.triangles], 1, 0)
    flat = unit(np.cross(b - a, c - a))
    assert np.abs(tubes.normals[tubes.triangles] - flat[:, None]).max() < 1e-5


def test_a_round_tube_is_shaded_smoothly():
    tubes = build_tubes(*along_z(1.0), UNIT)
    assert tubes.normals[:20] == approx(tubes.vertices[:20], abs=1e-5)


def test_sections_are_the_medium_and_minor_eigenvalues():
    frame = np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0].T
    tensor = as_components(frame.T @ np.diag([1.7, 0.6, 0.2]) @ frame)
    sections = cross_sections_of(
        Bundle.from_lines([[0 * frame[0], frame[0]]]), np.tile(tensor, (2, 1))
    )
    assert sections.values[0] == approx([0.6, 0.2], abs=1e-5)
    assert abs(sections.axes[0] @ frame[1]) == approx(1, abs=1e-5)


def test_flat_is_red_and_round_is_white():
    assert red_to_white(np.array([0.0, 1.0])).tolist() == [[1, 0, 0], [1, 1, 1]]


def test_lone_points_and_repeated_points_give_finite_tubes():
    bundle = Bundle.from_lines([np.zeros((1, 3)), np.ones((3, 3))])
    tubes = build_tubes(bundle, cross_sections_of(bundle, np.zeros((4, 6))), TubeStyle())
    assert np.isfinite(tubes.vertices).all() and np.isfinite(tubes.normals).all()
    assert set(tubes.sources) == {1, 2, 3}
