import numpy as np
import pytest
from pytest import approx

from reportgen.core.arrays import unit
from reportgen.core.region import Sphere
from reportgen.models.tensor.fit import eigensystem, fit_tensors, fractional_anisotropy
from reportgen.models.tensor.noise_structure import measure_structure
from reportgen.phantom.lesion import Lesion, Water, with_lesion
from reportgen.phantom.processing import upsampled
from reportgen.phantom.simple import straight_tube
from tests.cases import degrees_between

CORE = Sphere((-12, 0, 0), 5)


def lesioned(phantom, **lesion):
    fit = fit_tensors(phantom.scan, phantom.brain)
    return with_lesion(phantom.scan, fit, Lesion(CORE, **lesion))


def test_oedema_mixes_water_into_the_signal_and_leaves_the_rest():
    phantom = straight_tube(snr=None)
    scan, shares = lesioned(phantom, oedema=Water(0.6, 2e-3), reach_mm=14)
    before, after = (s.signal.nearest(np.zeros(3)) for s in (phantom.scan, scan))
    water = 1.9 * 1000 * np.exp(-scan.gradients.bvals * 2e-3)
    assert after == approx(0.4 * before + 0.6 * water, rel=0.01)
    assert shares.nearest(np.zeros(3)) == approx(0.6)
    far = np.linalg.norm(scan.signal.centres() - CORE.centre, axis=-1) > 22
    assert np.array_equal(scan.signal.data[far], phantom.scan.signal.data[far])


@pytest.mark.parametrize("fraction", [0.3, 0.95])
def test_the_noise_stays_at_the_scans_level(fraction):
    lesion = {"oedema": Water(fraction, 1.4e-3), "reach_mm": 14}
    clean, shares = lesioned(straight_tube(snr=None), **lesion)
    noisy, _ = lesioned(straight_tube(snr=25), **lesion)
    noise = (noisy.signal.data - clean.signal.data)[shares.data > 0.9 * fraction][:, 1:]
    assert noise.std() == approx(1000 / 25, rel=0.06)


def test_added_noise_has_the_grain_of_an_upsampled_scan():
    scan = upsampled(straight_tube(snr=20).scan, 1.25)
    fit = fit_tensors(scan, scan.signal.with_data(np.ones(scan.signal.shape, bool)))
    flooded = with_lesion(scan, fit, Lesion(CORE, oedema=Water(1, 1.4e-3), reach_mm=60))[0]
    grain = measure_structure(fit_tensors(flooded, fit.brain)).correlation
    assert grain == approx(measure_structure(fit).correlation, abs=0.1)
    assert grain > 0.45


def test_an_infiltrating_core_keeps_the_direction_of_its_fibres_and_a_solid_one_has_none():
    phantom, inside = straight_tube(snr=None), Sphere((0, 0, 0), 4)
    fit = fit_tensors(phantom.scan, phantom.brain)
    solid, soft = (
        fit_tensors(with_lesion(phantom.scan, fit, lesion)[0], fit.brain).tensors.nearest(
            np.zeros(3)
        )
        for lesion in (Lesion(inside), Lesion(inside, Water(0.6, 1.4e-3)))
    )
    assert fractional_anisotropy(solid) < 0.01 < 0.1 < fractional_anisotropy(soft)
    assert degrees_between(eigensystem(soft)[1][0], [0, 0, 1]) < 1


def test_a_push_bends_the_fibres_as_it_moves_them():
    phantom, lesion = straight_tube(snr=None, voxel_mm=1), Lesion(CORE, push_mm=3)
    scan, _ = lesioned(phantom, push_mm=3)
    course = lesion.pushed(np.c_[np.zeros((21, 2)), np.arange(-10, 11)])
    tangents = unit(np.gradient(course, axis=0))
    tensors = fit_tensors(scan, phantom.brain).tensors.nearest(course)
    assert course[10, 0] > 1.5
    assert degrees_between(tangents, [0, 0, 1]).max() > 3
    assert degrees_between(eigensystem(tensors)[1][:, 0], tangents).max() < 1.2
