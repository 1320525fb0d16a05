from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import linprog
from scipy.spatial.distance import cdist

from reportgen.core.bundle import Bundle
from reportgen.core.errors import InputError
from reportgen.core.geometry.polyline import arc_lengths
from reportgen.kernels.threads import using_threads
from reportgen.margins.metrics.fibre_pairs import pair_fibres
from reportgen.margins.metrics.orientation import oriented_alike
from reportgen.margins.metrics.summary import bundle_metrics, overlaid
from reportgen.margins.metrics.transport import earth_movers_distance
from reportgen.margins.metrics.visit_map import visit_map

seeds = st.integers(0, 10_000)


def line(length=40.0, offset=0.0, points=41):
    return np.linspace([0.5 + offset, 0.5, 0], [0.5 + offset, 0.5, length], points)


def one(*lines):
    return Bundle.from_lines(lines)


def wandering(seed, count=6):
    """Fibres of unequal lengths and uneven steps that run roughly along z."""
    random = np.random.default_rng(seed)
    steps = (random.normal([0, 0, 1.2], 0.6, (random.integers(5, 14), 3)) for _ in range(count))
    lines = [random.normal(0, 1.5, 3) + np.cumsum(own, axis=0) for own in steps]
    return Bundle.from_lines(lines, seed=np.arange(count))


def moved(bundle, shift):
    return Bundle(bundle.points + np.float32(shift), bundle.offsets, bundle.values)


# Closed forms


@given(st.integers(2, 90), st.integers(2, 90))
def test_area_between_parallel_fibres_is_length_times_gap_at_any_sampling(first, second):
    metrics = bundle_metrics(one(line(points=first)), one(line(offset=3, points=second)))
    assert metrics.area_mm2 == approx(120)
    assert metrics.mean_closest_mm == approx(3)
    assert metrics.arc_length_mm == approx(3)


def test_area_between_concentric_arcs_is_that_of_the_ring():
    angles = np.linspace(0, np.pi, 400)
    arc = np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    metrics = bundle_metrics(one(20 * arc), one(23 * arc[::-3]))
    assert metrics.area_mm2 == approx(np.pi / 2 * (23**2 - 20**2), rel=1e-3)


def test_where_fibres_cross_the_distance_is_zero_but_the_local_area_is_not():
    along = np.linspace(-10, 10, 21)[:, None]
    side = pair_fibres(one(along * [0.3, 0, 1]), one(along * [-0.3, 0, 1]), "nearest").sides[0]
    assert side.distance_mm[10] == 0
    assert side.area_mm2[10] > 0.1
    assert side.measures[0, 0] == approx(2 * 6 * 10 / 2)


@given(seeds)
def test_local_areas_sum_to_the_area(seed):
    pairs = pair_fibres(wandering(seed), wandering(seed + 1), "seed")
    total = sum(side.area_mm2.sum(dtype=float) for side in pairs.sides)
    assert total / 6 == approx(pairs.means()["area_mm2"], rel=1e-5)


@given(seeds, st.tuples(*[st.integers(-4, 4)] * 3))
def test_a_bundle_moved_by_whole_voxels_is_at_that_earth_movers_distance(seed, voxels):
    bundle = wandering(seed)
    bundle = Bundle(np.round(bundle.points * 1024) / 1024, bundle.offsets)  # moves exactly
    metrics = bundle_metrics(bundle, moved(bundle, 2 * np.array(voxels)))
    assert metrics.emd_mm == approx(2 * np.linalg.norm(voxels), abs=1e-9)
    assert metrics.emd_error_mm == 0


def test_current_between_parallel_fibres_follows_the_gaussian():
    own = np.exp(-0.5 * np.subtract.outer(np.arange(20), np.arange(20)) ** 2).sum()
    metrics = bundle_metrics(one(line()), one(line(offset=4)[::-1]))
    assert metrics.current == approx(2 * own * (1 - np.exp(-(4**2) / (2 * 2**2))))


def test_dice_counts_voxels_and_weighted_dice_counts_visits():
    first, second = one(line(), line(), line(), line(offset=4)), one(line(), line(offset=8))
    metrics = bundle_metrics(first, second)
    assert metrics.dice == approx(0.5)
    assert metrics.weighted_dice == approx((3 / 4 + 1 / 2) / 2)


@given(seeds)
def test_a_bundle_is_at_no_distance_from_itself(seed):
    metrics = asdict(bundle_metrics(wandering(seed), wandering(seed)))
    assert metrics.pop("dice") == metrics.pop("weighted_dice") == approx(1)
    distances = [v for k, v in metrics.items() if k not in ("pairing", "voxel_mm", "reason")]
    assert distances == approx([0] * 8, abs=1e-9)


# Invariances


def some_backwards(bundle, random):
    lines = [own[::-1] if random.random() < 0.5 else own for own in bundle]
    return Bundle.from_lines(lines, **bundle.values)


def shuffled(bundle, random):
    return bundle.subset(random.permutation(len(bundle)))


def doubled(bundle, random):
    return Bundle.joined([bundle, bundle])


@pytest.mark.parametrize("pairing", ["seed", "nearest"])
@pytest.mark.parametrize("change", [some_backwards, shuffled, doubled])
@settings(max_examples=12)
@given(seed=seeds)
def test_no_distance_depends_on_how_a_bundle_is_stored(change, pairing, seed):
    first, second, random = wandering(seed), wandering(seed + 1, 5), np.random.default_rng(seed)
    expected = approx(asdict(bundle_metrics(first, second, pairing)))
    assert asdict(bundle_metrics(change(first, random), second, pairing)) == expected
    assert asdict(bundle_metrics(first, change(second, random), pairing)) == expected


@given(seeds)
def test_every_distance_is_symmetric(seed):
    first, second = wandering(seed), wandering(seed + 1, 4)
    assert asdict(bundle_metrics(first, second)) == approx(asdict(bundle_metrics(second, first)))


def test_the_number_of_threads_changes_nothing():
    first, second = wandering(1, 400), wandering(2, 300)
    with using_threads(1):
        alone = bundle_metrics(first, second)
    with using_threads(3):
        assert bundle_metrics(first, second) == alone


def test_a_bundle_square_to_the_main_one_is_oriented_within_itself():
    across = one(*(own[:, [2, 1, 0]] * [4, 1, 1] for own in wandering(3, 30)))
    upright = one(*(line(offset=x) for x in range(5)))
    oriented = oriented_alike([upright, some_backwards(across, np.random.default_rng(0))])[1]
    assert len(set(np.sign(np.diff(oriented.ends()[:, :, 0])).ravel())) == 1


def test_trimmed_twins_run_the_same_way_among_fibres_of_every_course():
    random = np.random.default_rng(0)
    steps = random.normal(0, 1, (400, 1, 3)) + np.cumsum(random.normal(0, 0.1, (400, 30, 3)), 1)
    lines = random.uniform(-80, 80, (400, 1, 3)) + np.cumsum(steps, axis=1)
    whole, trimmed = oriented_alike([one(*lines), some_backwards(one(*lines[:, :-3]), random)])
    assert (whole.ends() == trimmed.ends()).all(axis=2).any(axis=1).all()


# Literal slow versions


def heron(p, q, r):
    a, b, c = (np.linalg.norm(u - v) for u, v in ((p, q), (q, r), (r, p)))
    return np.sqrt(max((a + b + c) * (b + c - a) * (a + c - b) * (a + b - c), 0)) / 4


def slow_area(a, b):
    links = cdist(a, b)

    def before(i, j):
        return [(h, k) for h, k in ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if min(h, k) >= 0]

    @cache
    def frechet(i, j):
        return max(links[i, j], min((frechet(*c) for c in before(i, j)), default=0))

    longest = frechet(len(a) - 1, len(b) - 1)

    @cache
    def coupling(i, j):
        cost, path = min((coupling(*c) for c in before(i, j)), default=(0, ()))
        return cost + (links[i, j] if links[i, j] <= longest else np.inf), (*path, (i, j))

    path, area = coupling(len(a) - 1, len(b) - 1)[1], 0
    for (h, k), (i, j) in zip(path, path[1:], strict=False):  # noqa: RUF007
        if h == i:
            area += heron(a[i], b[k], b[j])
        elif k == j:
            area += heron(b[j], a[h], a[i])
        else:
            area += (heron(a[h], a[i], b[j]) + heron(a[h], b[k], b[j])) / 2
            area += (heron(a[h], a[i], b[k]) + heron(a[i], b[k], b[j])) / 2
    return area, longest


def slow_closest(a, b):
    shares = np.linspace(0, 1, 1001)[:, None, None]
    return cdist(a, (b[:-1] + shares * np.diff(b, axis=0)).reshape(-1, 3)).min(axis=1)


def slow_by_arc_length(a, b):
    places = np.column_stack([np.interp(arc_lengths(a), arc_lengths(b), axis) for axis in b.T])
    return np.linalg.norm(a - places, axis=1)


@given(seeds)
def test_distances_between_two_fibres_match_their_literal_versions(seed):
    first, second = wandering(seed, 1), wandering(seed + 1, 1)
    a, b = first.points.astype(float), second.points.astype(float)
    ways, common = [(a, b), (a[::-1], b[::-1])], min(len(a), len(b))
    along = [slow_by_arc_length(*pair) for p, q in ways for pair in ((p, q), (q, p))]
    in_order = [np.linalg.norm(p[:common] - q[:common], axis=1) for p, q in ways]
    metrics = bundle_metrics(first, second)
    assert (metrics.area_mm2, metrics.frechet_mm) == approx(slow_area(a, b))
    closest = np.r_[slow_closest(a, b), slow_closest(b, a)]
    assert metrics.mean_closest_mm == approx(closest.mean(), abs=1e-4)
    assert metrics.arc_length_mm == approx(np.concatenate(along).mean())
    assert metrics.pointwise_mm == approx(np.mean(in_order))


def slow_visits(bundle, voxel_mm):
    """A row for each fibre in each of its voxels: the voxel, and the fibre's tangent there."""
    rows = []
    for fibre in bundle:
        chords = {}
        for start, end in zip(fibre[:-1] / np.float64(voxel_mm), fibre[1:] / voxel_mm, strict=True):
            cuts = ((np.arange(-30, 30)[:, None] - start) / (end - start)).ravel()
            cuts = np.sort(np.r_[0, cuts[(cuts > 0) & (cuts < 1)], 1])
            for low, high in np.c_[cuts[:-1], cuts[1:]]:
                if (high - low) * np.linalg.norm(end - start) > 1e-4:
                    voxel = tuple(np.floor(start + (low + high) / 2 * (end - start)))
                    chords[voxel] = chords.get(voxel, 0) + (high - low) * (end - start)
        rows += [[*voxel, *chord / np.linalg.norm(chord)] for voxel, chord in chords.items()]
    return np.array(rows)


@given(seeds)
def test_current_matches_the_sum_over_all_pairs(seed):
    first, second = wandering(seed), wandering(seed + 1, 4)
    a, b = slow_visits(first, 2), slow_visits(second, 2)

    def similarity(p, q):
        kernel = np.exp(-cdist(2 * p[:, :3], 2 * q[:, :3], "sqeuclidean") / (2 * 2**2))
        return np.sum(kernel * (p[:, 3:] @ q[:, 3:].T))

    expected = similarity(a, a) / 36 + similarity(b, b) / 16 - 2 * similarity(a, b) / 24
    assert bundle_metrics(first, second).current == approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_earth_movers_distance_matches_the_linear_programme(seed):
    first, second = wandering(seed, 3), wandering(seed + 9, 2)
    (a, supply), (b, demand) = (
        np.unique(slow_visits(bundle, 2)[:, :3], axis=0, return_counts=True)
        for bundle in (first, second)
    )
    sums = np.vstack([np.repeat(np.eye(len(a)), len(b), axis=1), np.tile(np.eye(len(b)), len(a))])
    totals = np.r_[supply / supply.sum(), demand / demand.sum()]
    best = linprog(2 * cdist(a, b).ravel(), A_eq=sums, b_eq=totals)
    assert bundle_metrics(first, second).emd_mm == approx(best.fun)


@given(seeds)
def test_a_coarsened_earth_movers_distance_is_within_its_stated_error(seed):
    maps = overlaid(wandering(seed, 20), moved(wandering(seed + 1, 20), [6, 0, 0]), 1)
    exact, _ = earth_movers_distance(maps, 1)
    coarse, error = earth_movers_distance(maps, 1, exact_voxels=60)
    assert 0 < abs(coarse - exact) <= error < exact / 5


@given(seeds, st.integers(1, 80))
def test_the_stated_error_holds_for_bundles_that_overlap(seed, most):
    maps = overlaid(wandering(seed, 12), wandering(seed + 1, 12), 1)
    coarse, error = earth_movers_distance(maps, 1, exact_voxels=most)
    assert abs(coarse - earth_movers_distance(maps, 1)[0]) <= error + 1e-9


# Pairing and edges


def test_fibres_pair_by_seed_even_when_another_is_nearer():
    first = one(line(), line(offset=10)).with_values(seed=np.array([0, 1]))
    second = first.with_values(seed=np.array([1, 0]))
    assert bundle_metrics(first, second, "seed").mean_closest_mm == approx(10)
    assert bundle_metrics(first, second, "nearest").mean_closest_mm == approx(0, abs=1e-9)


def test_with_no_common_seed_only_the_voxel_distances_are_given():
    first, second = (one(line()).with_values(seed=np.array([n])) for n in (0, 1))
    metrics = bundle_metrics(first, second, "seed")
    assert (metrics.area_mm2, metrics.dice) == (None, 1)
    assert "No seed" in metrics.reason


def test_an_empty_bundle_gives_a_reason_and_no_numbers():
    metrics = bundle_metrics(one(line()), one())
    assert metrics.emd_mm is None
    assert "no streamlines" in metrics.reason


def test_a_visit_map_does_not_depend_on_the_step():
    ends = [0.3, -7.1, 2.2], [19.4, 8.8, 31.7]
    coarse, fine = (visit_map(one(np.linspace(*ends, count)), 2) for count in (2, 300))
    assert np.array_equal(coarse.voxels, fine.voxels)


def test_repeated_points_and_fibres_of_no_length_are_measured():
    stuttering = np.repeat(line(offset=3), 2, axis=0)
    assert bundle_metrics(one(line()), one(stuttering)).area_mm2 == approx(120)
    assert bundle_metrics(one(np.ones((2, 3))), one(np.full((2, 3), [5, 1, 1]))).emd_mm == 4


def test_streamlines_metres_apart_are_refused():
    with pytest.raises(InputError, match="in one space"):
        bundle_metrics(one(line()), one(line() + 5000))
