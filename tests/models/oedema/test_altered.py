import numpy as np
import pytest

from reportgen.core.region import Sphere, rasterise
from reportgen.models.oedema.altered import find_altered_tissue
from reportgen.models.tensor.fit import fit_tensors
from reportgen.phantom.head import demo_head
from reportgen.phantom.lesion import Lesion, Water, with_lesion
from reportgen.preprocess.brain_mask import brain_mask


@pytest.fixture(scope="module")
def healthy():
    head = demo_head(3, diseased=False)
    return head.scan, fit_tensors(head.scan, head.brain)


def found_round(healthy, lesion):
    scan, shares = with_lesion(*healthy, lesion)
    fit = fit_tensors(scan, healthy[1].brain)
    return find_altered_tissue(fit, [lesion.core]), shares.data


@pytest.mark.parametrize(("fraction", "diffusivity"), [(0.3, 1.4e-3), (0.6, 2e-3), (0.95, 3e-3)])
@pytest.mark.parametrize("reach_mm", [6, 20])
def test_oedema_is_found_where_it_was_put(healthy, fraction, diffusivity, reach_mm):
    core = Sphere((-28, -5, 35), 10)
    altered, shares = found_round(
        healthy, Lesion(core, oedema=Water(fraction, diffusivity), reach_mm=reach_mm)
    )
    assert altered.whole.data[shares > 0.9 * fraction].mean() > 0.9
    beyond = np.linalg.norm(altered.around.centres() - core.centre, axis=-1) > 10 + reach_mm + 6
    assert altered.around.data[beyond].sum() < 0.1 * altered.around.data.sum()


@pytest.mark.parametrize("centre", [(-22, -10, 26), (-52, -20, 40), (-36, -2, 2), (-10, 20, 45)])
def test_ventricles_and_sulci_beside_a_lesion_are_not_oedema(healthy, centre):
    altered, _ = found_round(healthy, Lesion(Sphere(centre, 10)))
    assert altered.outlines.data.any()
    assert not altered.around.data.any()


def test_a_ventricle_in_the_oedema_is_left_out(healthy):
    lesion = Lesion(Sphere((-24, -10, 28), 8), oedema=Water(0.5, 1.8e-3), reach_mm=18)
    altered, _ = found_round(healthy, lesion)
    near = np.linalg.norm(altered.around.centres() - lesion.core.centre, axis=-1) < 24
    fluid = near & (healthy[1].tensors.data[..., :3].mean(axis=-1) > 2.6)
    assert fluid.sum() > 30
    assert not altered.around.data[fluid].any()


def test_the_users_outline_is_taken_as_it_is(healthy):
    core, given = Sphere((-28, -5, 35), 6), Sphere((-28, -5, 35), 12)
    altered = find_altered_tissue(healthy[1], [core], given)
    assert np.array_equal(altered.whole.data, rasterise(given, altered.whole))


def test_watery_oedema_at_the_surface_stays_in_the_brain_mask(healthy):
    lesion = Lesion(Sphere((-48, -20, 35), 8), oedema=Water(0.95, 3e-3, 1.2), reach_mm=18)
    scan, shares = with_lesion(*healthy, lesion)
    assert brain_mask(scan).data[shares.data > 0.5].mean() > 0.95
