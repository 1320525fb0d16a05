import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from reportgen.core.scan import Gradients, Scan
from reportgen.core.volume import Volume
from reportgen.io.scan import ScanFiles, read_scan
from reportgen.kernels.jit import kernel
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.tensor.bootstrap import (
    check_bootstrap,
    replicate_tensors,
    residual_sign,
    tensor_bootstrap,
)
from reportgen.models.tensor.fit import (
    as_components,
    design_matrix,
    eigensystem,
    fit_tensors,
    fractional_anisotropy,
    tensor_volumes,
)
from reportgen.phantom.gradients import even_gradients
from reportgen.preprocess.brain_mask import brain_mask
from tests.cases import degrees_between

PROLATE = np.diag([1.5, 0.4, 0.4])


def fitted(matrix, gradients, voxels=1, snr=None, change=lambda signal: None):
    g = gradients.directions
    signal = np.exp(-gradients.bvals / 1000 * np.einsum("ia,ab,ib->i", g, matrix, g))
    signal = np.tile(signal, (voxels, 1, 1, 1))
    if snr:
        real, imaginary = np.random.default_rng(1).normal(0, 1 / snr, (2, *signal.shape))
        signal = np.hypot(signal + real, imaginary)
    change(signal)
    scan = Scan(Volume((1000 * signal).astype(np.float32), np.eye(4)), gradients)
    return scan, fit_tensors(scan, Volume(np.ones((voxels, 1, 1), bool), np.eye(4)))


@given(st.integers(0, 10_000), st.lists(st.floats(0.1, 3), min_size=3, max_size=3))
def test_a_noise_free_tensor_is_recovered(seed, values):
    turn = Rotation.random(random_state=seed).as_matrix()
    matrix = turn @ np.diag(values) @ turn.T
    fit = fitted(matrix, even_gradients(20, 1000, 1))[1]
    assert fit.tensors.data.ravel() == approx(as_components(matrix), abs=1e-4)


def test_anisotropy_has_its_closed_form():
    assert fractional_anisotropy(as_components(PROLATE)) == approx(1.1 / np.sqrt(2.57))


def test_a_missing_measurement_is_left_out_of_the_fit():
    fit = fitted(PROLATE, even_gradients(20, 1000, 1), change=lambda s: s[..., 5].fill(0))[1]
    assert fit.tensors.data.ravel() == approx(as_components(PROLATE), abs=1e-4)


def test_a_voxel_without_its_b0_has_no_tensor():
    fit = fitted(PROLATE, even_gradients(20, 1000, 1), change=lambda s: s[..., 0].fill(0))[1]
    assert not fit.tensors.data.any()


@kernel
def signs_of(bootstrap, replicate):
    return np.array(
        [residual_sign(bootstrap, 0, replicate, i) for i in range(len(bootstrap.design))]
    )


@pytest.mark.parametrize(("correction", "power"), [("hc2", 0.5), ("hc3", 1)])
def test_a_replicate_is_the_literal_refit_of_a_resampled_scan(correction, power):
    gradients = even_gradients(70, 1000, 3)
    scan, fit = fitted(PROLATE, gradients, snr=20)
    bootstrap = tensor_bootstrap(fit, BootstrapSettings(correction=correction))
    x, w, logs = design_matrix(gradients), fit.weights[0], np.log(scan.signal.data.ravel())
    solver = np.linalg.solve(x.T * w @ x, x.T * w)
    predicted, leverage = x @ solver @ logs, np.diag(x @ solver)
    for replicate, tensor in enumerate(replicate_tensors(fit, bootstrap, np.array([0]), 11)[0]):
        noise = signs_of(bootstrap, replicate) * (logs - predicted) / (1 - leverage) ** power
        assert tensor == approx((solver @ (predicted + noise))[:6], abs=1e-4)


def test_signs_are_fair_and_independent():
    bootstrap = tensor_bootstrap(
        fitted(PROLATE, even_gradients(30, 1000, 1))[1], BootstrapSettings()
    )
    signs = np.array([signs_of(bootstrap, replicate) for replicate in range(4000)])
    assert np.abs(signs.T @ signs / 4000 - np.eye(31)).max() < 0.07
    assert abs(signs.mean()) < 0.01
    assert abs(np.mean(signs[1:] * signs[:-1])) < 0.01


@pytest.mark.parametrize("directions", [12, 20, 64])
def test_the_95_percent_cone_holds_the_true_direction_that_often(directions):
    fit = fitted(PROLATE, even_gradients(directions, 1000, 1), voxels=600, snr=20)[1]
    tensors = replicate_tensors(
        fit, tensor_bootstrap(fit, BootstrapSettings()), np.arange(600), 200
    )
    measured = eigensystem(fit.tensors.data[:, 0, 0])[1][:, 0]
    cones = np.quantile(
        degrees_between(eigensystem(tensors)[1][:, :, 0], measured[:, None]), 0.95, 1
    )
    assert 0.89 < np.mean(degrees_between(measured, np.array([1, 0, 0])) <= cones) < 0.98


def test_too_few_directions_are_refused_however_many_b0():
    assert check_bootstrap(even_gradients(9, 1000, 8), "dwi.nii").severity == "error"
    assert check_bootstrap(even_gradients(10, 1000, 1), "dwi.nii").severity == "ok"


def test_the_tensor_uses_the_low_shells_and_lists_them():
    shells = [even_gradients(20, b, 1) for b in (700, 1200, 3000)]
    gradients = Gradients(
        *(np.concatenate(x) for x in zip(*((s.bvals, s.directions) for s in shells), strict=True))
    )
    assert set(gradients.bvals[tensor_volumes(gradients)]) == {0, 700, 1200}
    assert "b = 700 and b = 1200" in check_bootstrap(gradients, "dwi.nii").message


@pytest.mark.parametrize("name", ["sagittal/dwi", "siemens-repeat/scan-b"])
def test_principal_directions_match_mrtrix_on_real_scans(real_data, name):
    scan = read_scan(ScanFiles(real_data / f"{name}.nii.gz"))[0]
    table = real_data / f"{name.replace('/', '/reference/')}-directions.csv"
    reference = np.loadtxt(table, delimiter=",", skiprows=1)
    tensors = fit_tensors(scan, brain_mask(scan)).tensors.nearest(reference[:, :3])
    assert np.median(degrees_between(eigensystem(tensors)[1][:, 0], reference[:, 4:])) < 1
    assert np.median(np.abs(fractional_anisotropy(tensors) - reference[:, 3])) < 0.01
