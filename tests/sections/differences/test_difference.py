import numpy as np
import pytest
from pytest import approx
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from reportgen.core.bundle import Bundle
from reportgen.core.geometry.polyline import evenly_spaced
from reportgen.core.volume import Volume, world_grid
from reportgen.margins.metrics.fibre_pairs import pair_fibres
from reportgen.margins.metrics.summary import metrics_of
from reportgen.models.tensor.fit import eigensystem, fit_tensors
from reportgen.phantom.signal import with_rician_noise
from reportgen.phantom.simple import straight_tube
from reportgen.sections.differences.added_noise import noisier, with_added_noise
from reportgen.sections.differences.difference import difference_of, saturation
from reportgen.sections.differences.tensor_images import TensorImage, isotropic_grid, resampled
from reportgen.sections.differences.whole_brain.culling import (
    WholeBrainSettings,
    culled,
    linear_anisotropy,
)

ALONG_X = np.array([1.7, 0.5, 0.2, 0, 0, 0], np.float32)


def upright(x, length=40, y=0, points=41):
    return np.linspace([x, y, 0], [x, y, length], points)


def difference(first, second, most=100, **more):
    pairs = pair_fibres(first, second, "seed")
    return difference_of(pairs, metrics_of(pairs, 2), most, **more)


def seeded(lines, seeds=None):
    return Bundle.from_lines(lines, seed=np.array(seeds or range(len(lines))))


def test_saturation_is_distance_over_its_limit_and_at_most_one():
    assert saturation(np.array([0, 2, 9, np.inf]), 4) == approx([0, 0.5, 1, 1])


def test_a_tube_with_no_partner_is_counted_and_fully_saturated():
    found = difference(seeded([upright(0), upright(9, 120)]), seeded([upright(0.5)]))
    assert found.unpaired == (1, 0)
    assert found.whole.unpaired_share == approx(120 / 200)
    assert found.whole.within_mm[1] == approx(80 / 200)
    tubes = found.tubes[0]
    assert np.array_equal(
        saturation(tubes.local["distance"], 5) == 1, tubes.bundle.points[:, 0] == 9
    )


def test_local_area_per_mm_is_the_gap_at_any_sampling():
    found = difference(seeded([upright(0, points=81)]), seeded([upright(3, points=81)]))
    assert found.tubes[0].local["area"] == approx(3)
    coarse = difference(seeded([upright(0, points=11)]), seeded([upright(3, points=11)]))
    assert coarse.whole.local["area"].median_mm == approx(3)


def test_a_part_has_the_numbers_of_its_own_points():
    leaning = np.linspace([0, 0, 0], [8, 0, 40], 41)
    parts = {"low": lambda points: points[:, 2] < 4, "nowhere": lambda points: points[:, 2] > 99}
    found = difference(seeded([upright(0)]), seeded([leaning]), parts=parts)
    assert found.whole.local["distance"].median_mm == approx(4, abs=0.2)
    assert found.parts["low"].within_mm[1] == approx(1)
    assert found.parts["nowhere"] is None


def test_tubes_cut_to_a_part_are_its_separate_stretches():
    parts = {"ends": lambda points: abs(points[:, 2] - 20) > 11}
    bundle = seeded([upright(0), upright(5)])
    cut = difference(bundle, bundle, parts=parts).tubes[0].within("ends")
    assert cut.bundle.lengths() == approx([8] * 4)


def test_a_sample_shows_both_tubes_of_a_seed():
    first = seeded([upright(x) for x in range(60)])
    ours, theirs = difference(first, first.subset(np.arange(60)[::-1]), most=7).tubes
    assert len(ours.bundle) == 7
    assert np.array_equal(ours.bundle.points, theirs.bundle.points)


def uniform_image(grid, tensor=ALONG_X):
    brain = grid.with_data(np.ones(grid.shape, bool))
    return TensorImage(grid.with_data(np.tile(tensor, (*grid.shape, 1))), brain)


def test_linear_anisotropy_is_the_gap_of_the_first_eigenvalues_over_the_trace():
    image = uniform_image(world_grid(np.zeros(3), np.full(3, 4), 2))
    assert linear_anisotropy(image.tensors).data == approx(1.2 / 2.4)


def test_culling_drops_short_weak_and_duplicate_tubes():
    grid = world_grid(np.full(3, -10), np.full(3, 60), 2)
    linearity = grid.with_data(np.where(grid.centres()[..., 0] > 30, 0.15, 0.5))
    lines = [upright(0), upright(1), upright(10), upright(20, length=20), upright(40)]
    kept, counts = culled(seeded(lines), linearity, WholeBrainSettings())
    assert counts == {"short": 1, "weak": 1, "duplicate": 1}
    assert sorted(kept.values["seed"]) in ([0, 2], [1, 2])


def test_culling_matches_a_literal_search():
    random = np.random.default_rng(0)
    starts, steps = random.uniform(0, 9, (60, 1, 3)), random.normal([0, 0, 2], 0.4, (60, 20, 3))
    bundle = seeded(list(starts + np.cumsum(steps, axis=1)))
    grid = world_grid(np.full(3, -50), np.full(3, 90), 10)
    everything = WholeBrainSettings(min_length_mm=0, min_linearity=0, separation_mm=0)
    expected, in_turn = {}, culled(bundle, grid, everything)[0]
    for seed, line in zip(in_turn.values["seed"], in_turn, strict=True):
        gaps = [cdist(evenly_spaced(line, 12), other).min(1).mean() for other in expected.values()]
        if min(gaps, default=np.inf) >= 3:
            expected[seed] = evenly_spaced(line, 800)
    kept = culled(bundle, grid, everything.model_copy(update={"separation_mm": 3}))[0]
    assert list(kept.values["seed"]) == list(expected)
    assert 5 < len(kept) < 50


def test_moving_the_head_turns_its_tensors():
    grid = world_grid(np.full(3, -10), np.full(3, 10), 2)
    move = np.eye(4)
    move[:3, :3] = Rotation.from_euler("z", 30, degrees=True).as_matrix()
    values, vectors = eigensystem(resampled(uniform_image(grid), grid, move).tensors.data[5, 5, 5])
    assert values == approx(ALONG_X[:3], abs=1e-5)
    assert abs(vectors[0] @ [np.sqrt(3) / 2, 0.5, 0]) == approx(1, abs=1e-6)


def test_resampling_is_exact_for_a_cubic():
    def cubic(points):
        return 1 + 0.2 * (points[..., 2:] / 10) ** 3 * np.ones(6)

    coarse = Volume(np.zeros((6, 6, 31)), np.diag([2, 2, 3, 1.0]))
    coarse.voxel_to_world[2, 3] = -45
    image = TensorImage(coarse.with_data(cubic(coarse.centres())), uniform_image(coarse).brain)
    fine = isotropic_grid(coarse, 2)
    middle = abs(fine.centres()[..., 2]) < 15
    assert fine.voxel_sizes == approx(2)
    found = resampled(image, fine).tensors.data[middle]
    assert found == approx(cubic(fine.centres())[middle], abs=1e-4)


def test_an_isotropic_scan_keeps_its_grid():
    grid = world_grid(np.zeros(3), np.array([10, 14, 8]), 2)
    assert isotropic_grid(grid, 2).voxel_to_world == approx(grid.voxel_to_world)


@pytest.fixture(scope="module")
def clean():
    phantom = straight_tube(snr=None)
    return phantom.scan, fit_tensors(phantom.scan, phantom.brain)


def test_added_noise_scatters_tensors_as_a_scan_of_that_snr_does(clean):
    scan, fit = clean
    added = with_added_noise(scan, fit, 25, seed=1).tensors.data - fit.tensors.data
    scanned = fit_tensors(with_rician_noise(scan, 25, 2), fit.brain).tensors.data - fit.tensors.data
    assert added.std() == approx(scanned.std(), rel=0.05)


def test_noise_is_added_only_where_it_is_asked_for(clean):
    scan, fit = clean
    left = fit.brain.centres()[..., 0] < 0
    changed = (
        fit_tensors(noisier(scan, fit, 25, 0, left), fit.brain).tensors.data != fit.tensors.data
    )
    assert np.array_equal(changed.any(axis=-1), left)
