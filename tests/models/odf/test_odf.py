import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize, nnls

from reportgen.core.arrays import unit
from reportgen.core.errors import InputError
from reportgen.core.geometry.spiral import spiral_axes
from reportgen.core.scan import Gradients
from reportgen.io.scan import ScanFiles, read_scan
from reportgen.kernels.threads import using_threads
from reportgen.models.odf.cone import project_onto_cone
from reportgen.models.odf.fit import (
    attenuations,
    basis,
    fit_odfs,
    odf_model,
    odf_shell,
)
from reportgen.models.odf.resampling import noise_level, rician_signals, wild_noise
from reportgen.models.odf.response import estimate_response, tensor_response
from reportgen.models.tensor.fit import fit_tensors
from reportgen.phantom.gradients import even_axes
from reportgen.phantom.simple import crossing_tubes
from reportgen.preprocess.brain_mask import brain_mask
from tests.cases import degrees_between

seeds = st.integers(0, 2**32)


def model_of(directions=64, b=2000):
    return odf_model(even_axes(directions), tensor_response(b, 1.9e-3, 1e-4))


def fibre_signal(fibre, directions=64, b=2000):
    return np.exp(-b * (1e-4 + 1.8e-3 * (even_axes(directions) @ fibre) ** 2))


def noisy_fibres(count, directions=64, b=2000, snr=10, seed=0):
    fibre = unit(np.random.default_rng(seed).normal(size=3))
    return rician_signals(fibre_signal(fibre, directions, b), 1 / snr, count, seed)


def table(*shells):
    bvals = np.concatenate([[0], *(np.full(len(axes), float(b)) for b, axes in shells)])
    return Gradients(bvals, np.vstack([np.zeros(3), *(axes for _, axes in shells)]))


@given(seeds)
def test_a_fibre_has_the_fourth_power_of_the_cosine_as_its_odf(seed):
    fibre, axes = unit(np.random.default_rng(seed).normal(size=3)), spiral_axes(200)
    odf = fit_odfs(model_of(b=1000), fibre_signal(fibre, b=1000)[None])[0]
    assert basis(axes) @ odf == approx((axes @ fibre) ** 4, abs=0.02)


@pytest.mark.parametrize(("directions", "b"), [(20, 1000), (64, 1500)])
def test_the_fit_is_that_of_a_general_constrained_solver(directions, b):
    model, signals = model_of(directions, b), noisy_fibres(4, directions, b)
    design, limits = model.design, model.constraints
    for signal, ours in zip(signals, fit_odfs(model, signals), strict=True):
        assert (limits @ np.linalg.lstsq(design, signal)[0]).min() < -1e-3
        theirs = minimize(
            lambda c, s=signal: np.sum((design @ c - s) ** 2),
            np.zeros(15),
            jac=lambda c, s=signal: 2 * design.T @ (design @ c - s),
            constraints={"type": "ineq", "fun": lambda c: limits @ c, "jac": lambda c: limits},
            method="SLSQP",
            options={"ftol": 1e-14, "maxiter": 500},
        )
        assert ours == approx(theirs.x, abs=1e-5)


@given(seeds, st.sampled_from([19, 30, 64]), st.floats(300, 8000), st.floats(2, 1e6))
def test_the_fit_meets_the_conditions_for_an_optimum(seed, directions, b, snr):
    model, signals = model_of(directions, b), noisy_fibres(5, directions, b, snr, seed)
    for signal, odf in zip(signals, fit_odfs(model, signals), strict=True):
        values, slope = model.constraints @ odf, model.design.T @ (model.design @ odf - signal)
        assert values.min() > -1e-6
        touching = np.vstack([model.constraints[values < 1e-6], np.zeros(15)])
        assert nnls(touching.T, slope, maxiter=10_000)[1] < 1e-7


@given(st.lists(st.floats(-1e3, 1e3), min_size=15, max_size=15))
def test_projection_onto_the_positive_orthant_clips(point):
    assert project_onto_cone(np.eye(15), np.array([point]))[0] == approx(
        np.maximum(point, 0), abs=1e-5
    )


def test_a_signal_of_nothing_or_less_has_no_odf():
    assert fit_odfs(model_of(), np.outer([0, -1], np.ones(64))) == approx(0, abs=1e-8)


def test_a_signal_that_is_not_a_number_is_an_error():
    with pytest.raises(ArithmeticError):
        fit_odfs(model_of(), np.full((1, 64), np.nan))


def test_fits_do_not_depend_on_the_threads():
    model, signals, fits = model_of(), noisy_fibres(2500), []
    for threads in (1, 3):
        with using_threads(threads):
            fits.append(fit_odfs(model, signals))
    assert np.array_equal(*fits)


def test_missing_measurements_are_left_out_until_too_few_remain():
    model, odf = model_of(30, 1000), basis(np.eye(3)).mean(axis=0)
    most, half = np.arange(30) % 7 > 0, np.arange(30) % 2 > 0
    assert fit_odfs(model.of_volumes(most), (model.design @ odf)[None, most])[0] == approx(odf)
    assert model.of_volumes(half) is None


def test_the_shell_is_the_well_sampled_one_nearest_to_b_2500():
    shells = (1000, even_axes(60)), (2500, even_axes(20)), (3000, even_axes(60))
    assert set(table(*shells).bvals[odf_shell(table(*shells))]) == {3000}


@pytest.mark.parametrize(
    "axes",
    [even_axes(18), np.tile(even_axes(12), (3, 1)), unit(even_axes(40) * [1, 1, 0.02])],
    ids=["few", "repeated", "flat"],
)
def test_poor_directions_give_no_shell(axes):
    assert odf_shell(table((1000, axes))) is None


def test_the_response_of_a_phantom_is_that_of_its_fibres():
    phantom = crossing_tubes(b=2000, snr=40)
    fit, volumes = fit_tensors(phantom.scan, phantom.brain), odf_shell(phantom.scan.gradients)
    cosines = np.linspace(-1, 1, 2001)
    signal = np.exp(-2000 * (0.3e-3 + 1.4e-3 * cosines**2))
    true = np.polyval(np.polyfit(cosines, signal, 4), cosines)
    assert estimate_response(phantom.scan, fit, volumes)(cosines) == approx(true, abs=0.025)


def test_a_mask_of_a_few_voxels_gives_no_response(tube):
    few = np.zeros(tube.brain.shape, bool)
    few[5, 5, :4] = True
    fit = fit_tensors(tube.scan, tube.brain.with_data(few))
    with pytest.raises(InputError, match="too few voxels"):
        estimate_response(tube.scan, fit, odf_shell(tube.scan.gradients))


@pytest.mark.parametrize("directions", [20, 64])
def test_resampled_noise_has_the_variance_of_the_true_noise(directions):
    model = model_of(directions)
    clean = model.design @ basis(np.eye(3)).mean(axis=0)
    signals = clean + np.random.default_rng(0).normal(0, 0.01, (1500, directions))
    wild = np.array([wild_noise(model, s, "hc2", 1, 0, v) for v, s in enumerate(signals)])
    assert wild.var() == approx(1e-4, rel=0.05)
    assert np.mean([noise_level(model, s) ** 2 for s in signals]) == approx(1e-4, rel=0.05)


def test_wild_signs_are_independent_between_volumes_and_voxels():
    model, signal = model_of(70), noisy_fibres(1, 70)[0]
    signs = np.hstack([np.sign(wild_noise(model, signal, "hc2", 4000, 0, v)) for v in (1, 2)])
    assert signs.T @ signs / 4000 == approx(np.eye(140), abs=0.08)


def test_rician_noise_on_no_signal_is_rayleigh():
    assert rician_signals(np.zeros(50), 2.0, 1000, 0).mean() == approx(2 * np.sqrt(np.pi / 2), 0.01)


def test_lobes_of_a_tilted_real_scan_follow_mrtrixs_tensors(real_data):
    folder = real_data / "siemens-repeat"
    scan = read_scan(ScanFiles(folder / "scan-b.nii.gz"))[0]
    rows = np.loadtxt(folder / "reference" / "scan-b-directions.csv", delimiter=",", skiprows=1)
    indices = np.rint(scan.signal.to_voxel(rows[:, :3])).astype(int)
    voxels, volumes = np.ravel_multi_index(indices.T, scan.signal.shape), odf_shell(scan.gradients)
    response = estimate_response(scan, fit_tensors(scan, brain_mask(scan)), volumes)
    model, axes = odf_model(scan.gradients.directions[volumes], response), spiral_axes(4000)
    values = fit_odfs(model, attenuations(scan, voxels, volumes)) @ basis(axes).T
    assert np.median(degrees_between(axes[values.argmax(axis=1)], rows[:, 4:])) < 5
