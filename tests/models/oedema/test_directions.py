import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from reportgen.core.scan import Gradients
from reportgen.core.volume import world_grid
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.oedema.altered import AlteredTissue
from reportgen.models.oedema.anisotropy import anisotropic_parts, noise_power
from reportgen.models.oedema.blind_zone import blind_zone
from reportgen.models.oedema.directions import _rescaled, read_through
from reportgen.models.oedema.free_water import without_free_water
from reportgen.models.oedema.pooling import pooled_signal
from reportgen.models.tensor.bootstrap import replicate_tensors, tensor_bootstrap
from reportgen.models.tensor.fit import as_matrices, eigensystem, fit_tensors, fractional_anisotropy
from reportgen.phantom.gradients import even_gradients
from reportgen.phantom.signal import Compartment, Tissue, simulate, with_rician_noise
from reportgen.phantom.simple import straight_tube
from tests.cases import degrees_between

GRID = world_grid(np.full(3, -16), np.full(3, 16), 2)
EVERYWHERE = GRID.with_data(np.ones(GRID.shape, bool))
NOWHERE = GRID.with_data(~EVERYWHERE.data)
ALTERED = AlteredTissue(NOWHERE, EVERYWHERE, EVERYWHERE)


def flooded(fraction, snr, gradients=None, diffusivity=2e-3):
    """Fibres along z in every voxel, with water in place of a fraction of them."""
    voxels = np.arange(GRID.data.size)
    parts = [
        Compartment(
            Tissue(1.4e-3, 0.4e-3),
            voxels,
            np.full(voxels.shape, 1 - fraction),
            np.tile([0, 0, 1.0], (len(voxels), 1)),
        ),
        Compartment(Tissue(diffusivity, diffusivity, 1.9), voxels, np.full(voxels.shape, fraction)),
    ]
    scan = simulate(parts, GRID, gradients or even_gradients(20, 1000))
    return with_rician_noise(scan, snr, 0) if snr else scan


def read(scan):
    return read_through(scan, fit_tensors(scan, EVERYWHERE), ALTERED, 0.15)


def test_the_predicted_noise_is_the_scatter_of_the_tensors():
    fit = fit_tensors(flooded(0.5, 25), EVERYWHERE)
    parts = anisotropic_parts(fit.tensors.data.reshape(-1, 6))
    predicted = noise_power(fit, np.arange(len(parts))).mean()
    assert predicted == approx(parts.var(axis=0).sum(), rel=0.05)


def test_a_direction_far_under_the_usual_level_is_kept_and_sharpened():
    scan = flooded(0.85, 25)
    measured, readable = fit_tensors(scan, EVERYWHERE), read(scan)
    assert fit_tensors(flooded(0.85, None), EVERYWHERE).anisotropy().data.max() < 0.12
    assert np.mean(readable.fit.anisotropy().data > 0.15) > 0.99
    before, after = (
        np.median(degrees_between(eigensystem(fit.tensors.data)[1][..., 0, :], [0, 0, 1]))
        for fit in (measured, readable.fit)
    )
    assert after < 6 < 12 < before


@pytest.mark.parametrize("snr", [8, 25, 200])
def test_water_alone_shows_no_direction_however_noisy(snr):
    readable = read(flooded(1, snr))
    assert readable.directionless.data.mean() > 0.98
    assert np.mean(readable.fit.anisotropy().data > 0.15) < 0.02
    assert blind_zone(ALTERED, readable.directionless).data.mean() > 0.95


def test_sharp_structure_with_little_noise_is_not_pooled():
    phantom = straight_tube(snr=300)
    _, widths = pooled_signal(phantom.scan, phantom.brain.data)
    near = np.hypot(*phantom.brain.centres().reshape(-1, 3)[:, :2].T) < 7
    assert not widths[near].any()


def test_replicates_of_pooled_voxels_scatter_as_fresh_scans_do():
    """Over a block of voxels, as a streamline sums them. Independent signs would give a third."""
    clean, block = flooded(0.8, None), np.s_[6:10, 6:10, 6:10]
    fits = [read(with_rician_noise(clean, 20, seed)).fit for seed in range(12)]
    rows = np.arange(GRID.data.size).reshape(GRID.shape)[block].ravel()
    fresh = np.std([fit.tensors.data[block].mean(axis=(0, 1, 2))[3:] for fit in fits], axis=0)
    replicated = [
        replicate_tensors(fit, tensor_bootstrap(fit, BootstrapSettings()), rows, 40)
        .mean(axis=0)[:, 3:]
        .std(axis=0)
        for fit in fits
    ]
    assert np.mean(replicated) == approx(fresh.mean(), rel=0.3)


@given(st.floats(0.02, 0.3), st.floats(0.3, 3), st.floats(0.8, 3), st.integers(0, 99))
def test_the_usual_level_falls_at_each_voxels_own_and_no_eigenvector_turns(
    level, ratio, mean, seed
):
    shape = np.random.default_rng(seed).normal(size=(1, 6))
    shape[:, :3] -= shape[:, :3].mean()
    tensors = (
        shape * min(ratio * level, 0.5) * np.sqrt(2) * mean / np.linalg.norm(as_matrices(shape))
    )
    tensors[:, :3] += mean
    rescaled = _rescaled(tensors, np.array([level]), 0.15)
    assert abs(ratio - 1) < 1e-6 or (fractional_anisotropy(rescaled)[0] > 0.15) == (ratio > 1)
    assert degrees_between(eigensystem(rescaled)[1], eigensystem(tensors)[1]).max() < 1e-3
    assert eigensystem(rescaled)[0].min() > 0


def test_two_shells_measure_the_free_water_and_give_the_tissues_tensor_back():
    low, high = even_gradients(20, 500), even_gradients(30, 1500)
    both = Gradients(np.r_[low.bvals, high.bvals], np.r_[low.directions, high.directions])
    scan, water = without_free_water(flooded(0.5, 60, both, 3e-3), EVERYWHERE.data)
    assert np.median(water.data) == approx(0.95 / 1.45, abs=0.03)
    values = np.median(
        eigensystem(fit_tensors(scan, EVERYWHERE).tensors.data.reshape(-1, 6))[0], axis=0
    )
    assert values == approx([1.4, 0.4, 0.4], abs=0.12)


def test_one_shell_takes_no_water_out():
    assert read(flooded(0.5, 25)).free_water is None
