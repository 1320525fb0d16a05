from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.volume import Volume
from reportgen.drawing.camera import PLANES, looking
from reportgen.models.odf.fit import basis
from reportgen.sections.glyphs.figures.grid import patch_camera
from reportgen.sections.glyphs.figures.raster import StarSurface, sprite, stamp
from reportgen.sections.glyphs.figures.sprites import (
    FROM_ABOVE,
    component_glyph,
    gap_glyph,
    glyph_layers,
    layer_keys,
    sip_glyph,
)
from reportgen.sections.glyphs.grid import patch_around
from reportgen.sections.glyphs.shapes import Shapes

GREY = np.array([0.299, 0.587, 0.114])
SIZES = np.linspace(0.3, 1, 200)
BALLS = Shapes("ellipsoid", np.ones(6), np.outer(SIZES, [1, 1, 1, 0, 0, 0]))


def on_white(glyph):
    return glyph[..., :3] + 1 - glyph[..., 3:]


def test_a_ball_covers_a_disc_with_no_holes():
    alpha = sprite([StarSurface(np.full(700, 0.8), np.ones(3))], FROM_ABOVE, 100)[..., 3]
    assert alpha.sum() == approx(np.pi * 40**2, rel=0.02)
    assert alpha[25:75, 25:75].min() == 1


def test_the_nearer_lobe_hides_the_further_one():
    axes, near, far = spiral_axes(1400), np.array([0.2, 0, 0.98]), np.array([0.8, 0, 0.6])
    radii = np.maximum((axes @ near) ** 20, 0.6 * (axes @ far) ** 20)
    colours = np.where((axes @ near > axes @ far)[:, None], [1.0, 0, 0], [0, 0, 1.0])
    glyph = sprite([StarSurface(radii, colours, shading=0)], FROM_ABOVE, 101)
    assert glyph[50, 60, :3] == approx([1, 0, 0], abs=0.01)
    assert glyph[50, 71, :3] == approx([0, 0, 1], abs=0.01)


def test_a_lobe_to_the_upper_left_of_the_patient_rises_to_the_side_marked_l():
    camera, fibre = looking("front", np.zeros(3), 1, (1, 1)), np.array([-1, 0, 1]) / np.sqrt(2)
    shapes = Shapes("odf", basis(fibre), np.tile(basis(fibre), (20, 1)))
    alpha = sip_glyph(shapes, camera, 80)[..., 3]
    assert camera.side_letters()["right"] == "L"
    assert alpha[20, 60] == 1 and alpha[20, 20] == 0


@pytest.mark.parametrize("count", range(3, 9))
def test_each_layer_lies_at_its_quantile_in_the_colour_of_its_key(count):
    ray = on_white(sip_glyph(BALLS, FROM_ABOVE, 301, count))[150, 150::-1]
    bounds = [0.1, *(np.quantile(SIZES, 1 - layer.level) for layer in glyph_layers(count))]
    seen = np.array([ray[round(75 * (inner + outer))] for inner, outer in pairwise(bounds)])
    keys = np.array([key.get_facecolor()[:3] for key in layer_keys(count)])
    assert seen == approx(keys, abs=0.1)


def test_neighbouring_layers_differ_on_a_grey_printer():
    greys = [key.get_facecolor()[:3] @ GREY for key in layer_keys(5)]
    assert np.abs(np.diff([*greys, 1])).min() > 0.15


@pytest.mark.parametrize("count", range(3, 9))
def test_opacity_falls_outwards_from_an_opaque_core(count):
    opacities = [layer.opacity for layer in glyph_layers(count)]
    assert opacities[0] == 1 and np.all(np.diff(opacities) < 0)


def two_lobes():
    """A fixed lobe along x, and one along y whose length is 1 ± 0.1."""
    along_x, along_y = basis(np.eye(3)[:2])
    members = along_x + np.outer(np.tile([0.9, 1.1], 50), along_y)
    return Shapes("odf", members[0], members)


def test_the_principal_component_shows_two_standard_deviations_either_way():
    alpha = component_glyph(two_lobes(), FROM_ABOVE, 241)[:120, 120, 3]
    assert np.sum(alpha > 0.3) == approx(120, abs=2)
    assert np.sum(alpha > 0.85) == approx(120 * 0.8 / 1.2, abs=2)


def test_the_gap_is_darkest_on_the_lobe_that_varies():
    greys = on_white(gap_glyph(two_lobes(), FROM_ABOVE, 101)[0]) @ GREY
    assert greys[6, 50] < greys[50, 10] - 0.3


def test_a_sprite_is_cut_at_the_edge_of_the_picture():
    picture = np.zeros((10, 10, 3))
    stamp(picture, np.ones((5, 5, 4)), 0, 9)
    assert np.array_equal(np.argwhere(picture[..., 0])[[0, -1]], [[7, 0], [9, 2]])


@pytest.mark.parametrize("axis", range(3))
def test_a_grid_is_seen_as_the_other_slices_are_with_its_first_voxel_at_the_upper_left(axis):
    scan = Volume(np.zeros((20, 20, 20)), np.diag([2.0, 2, 3, 1]))
    patch = patch_around(scan, np.full(3, 20.0), axis, 4, 7)
    camera = patch_camera(scan, patch, (100, 80), 4)
    usual = looking(PLANES[patch.plane], np.zeros(3), 1, (1, 1))
    assert camera.side_letters() == usual.side_letters()
    places = camera.project(scan.to_world(patch.voxels))
    assert np.all(np.diff(places[..., 0], axis=1) > 0) and np.all(
        np.diff(places[..., 1], axis=0) > 0
    )
