import numpy as np
import pytest

from reportgen.core.errors import InputError
from reportgen.core.scan import Scan
from reportgen.core.volume import world_grid
from reportgen.io.scan import ScanFiles, read_scan
from reportgen.phantom.gradients import even_gradients
from reportgen.phantom.signal import Compartment, Tissue, simulate, with_rician_noise
from reportgen.phantom.simple import crossing_tubes
from reportgen.preprocess.brain_mask import brain_mask

GRID = world_grid(np.full(3, -84), np.full(3, 84), 3)


def ball(centre, radius):
    return np.linalg.norm(GRID.centres() - centre, axis=-1) <= radius


BRAIN, CYST, EYE = ball((0, 0, 0), 50), ball((38, 0, 0), 14), ball((0, 68, 0), 11)
SCALP = ball((0, 0, 0), 64) & ~ball((0, 0, 0), 58) & ~EYE
VENTRICLE = ball((0, 0, 0), 14)


@pytest.fixture(scope="module")
def head():
    fluid = CYST | EYE | VENTRICLE
    parts = [
        Compartment.isotropic(Tissue(0.8e-3, 0.8e-3), 1.0 * (BRAIN & ~fluid)),
        Compartment.isotropic(Tissue(3e-3, 3e-3, 2.5), 1.0 * fluid),
        Compartment.isotropic(Tissue(0.5e-3, 0.5e-3, 0.7), 1.0 * SCALP),
    ]
    return with_rician_noise(simulate(parts, GRID, even_gradients(6, 2000)), 30, 0)


def test_ventricles_and_a_cyst_at_the_surface_are_kept(head):
    assert brain_mask(head).data[BRAIN].mean() > 0.995


def test_eyes_and_scalp_are_left_out(head):
    assert not brain_mask(head).data[EYE | SCALP].any()


def test_a_slab_keeps_its_first_and_last_slices(head):
    slab = Scan(head.signal.with_data(head.signal.data[:, :, 26:30].copy()), head.gradients)
    assert brain_mask(slab).data[BRAIN[:, :, 26:30]].mean() > 0.995


@pytest.mark.parametrize("snr", [None, 10])
def test_tissue_that_fills_the_field_of_view_is_all_kept(snr):
    assert brain_mask(crossing_tubes(snr=snr).scan).data.all()


def test_an_empty_scan_is_refused(head):
    with pytest.raises(InputError, match="empty"):
        brain_mask(Scan(head.signal.with_data(0 * head.signal.data), head.gradients))


@pytest.mark.parametrize("name", ["sagittal", "with-t1", "philips-32dir"])
def test_a_real_brain_has_an_adults_volume(real_data, name):
    mask = brain_mask(read_scan(ScanFiles(dwi=real_data / name / "dwi.nii.gz"))[0])
    assert 1200 < mask.data.sum() * mask.voxel_volume / 1000 < 1600
