import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from reportgen.core.arrays import transform
from reportgen.core.scan import Scan
from reportgen.core.volume import Volume
from reportgen.io.scan import GradientFrame
from reportgen.models.bootstrap import BootstrapSettings
from reportgen.models.tensor.bootstrap import tensor_bootstrap
from reportgen.models.tensor.fit import fit_tensors
from reportgen.phantom.gradients import even_gradients
from reportgen.phantom.head import demo_head
from reportgen.preprocess.distortion.field import Distortion
from reportgen.preprocess.resampling import resample_image, resample_once, series_warp
from reportgen.preprocess.scans import Companions, Series, WorkingScan
from reportgen.preprocess.settings import PreprocessSettings
from reportgen.preprocess.stage import preprocess

Y = np.array([0.0, 1.0, 0.0])


def warp_of(grid, shifts=None):
    distortion = None if shifts is None else Distortion(grid.with_data(shifts), Y, "reverse")
    return series_warp(Series("", None, grid, shift_direction=Y), distortion, grid)


def test_resampling_matches_scipys_cubic_spline_and_marks_what_was_not_seen():
    image = np.random.default_rng(0).uniform(100, 200, (9, 10, 11)).astype(np.float32)
    move, volume = np.eye(4), Volume(image, np.eye(4))
    move[:3] = np.c_[Rotation.from_rotvec([0.1, -0.05, 0.2]).as_matrix(), [0.3, -1.2, 0.7]]
    sources = transform(move, np.moveaxis(np.indices(image.shape), 0, -1))
    seen = np.all((sources > -0.5) & (sources < np.array(image.shape) - 0.5), axis=-1)
    expected = ndimage.affine_transform(image, move, mode="mirror") * seen
    np.testing.assert_allclose(
        resample_image(volume, move, warp_of(volume))[0], expected, rtol=1e-5
    )


def test_signal_that_piled_up_is_spread_out_again():
    squeezed = Volume(np.full((4, 30, 4), 100 / 0.6, np.float32), np.eye(4))
    warp = warp_of(squeezed, -0.4 * squeezed.centres()[..., 1])
    assert resample_image(squeezed, np.eye(4), warp)[0][:, 2:-2] == pytest.approx(100, rel=1e-4)


@pytest.mark.parametrize("shift", [0.25, 0.5])
def test_the_bootstrap_sees_the_noise_that_resampling_smoothed(shift):
    gradients, random = even_gradients(20), np.random.default_rng(0)
    signal = 1000 * np.exp(-8e-4 * gradients.bvals) + random.normal(0, 20, (16, 16, 16, 21))
    scan = Scan(Volume(signal.astype(np.float32), np.eye(4)), gradients)
    brain = scan.signal.with_data(np.pad(np.ones((12, 12, 12), bool), 2))
    distortion = Distortion(brain.with_data(np.full(brain.shape, shift - 1e-3)), Y, "reverse")
    series = Series("", scan, brain, shift_direction=Y)
    working = WorkingScan(scan, brain, (series,), Companions(), distortion)
    resampled = resample_once(working, PreprocessSettings()).scan

    def noise(own):
        return tensor_bootstrap(fit_tensors(own, brain), BootstrapSettings()).residuals.std()

    assert noise(Scan(resampled.signal, gradients)) < 0.95 * noise(scan)
    assert noise(resampled) == pytest.approx(noise(scan), rel=0.02)


def test_a_slice_that_dropped_out_does_not_reach_the_tensors():
    head = demo_head(3.0, directions=20, snr=60)
    data = head.scan.signal.data.copy()
    data[:, :, 28, 4] *= 0.3
    damaged, frame = Scan(head.brain.with_data(data), head.scan.gradients), np.eye(3)
    frame, truth = GradientFrame(frame, frame, "", ""), fit_tensors(head.scan, head.brain)

    def error(corrects):
        settings = PreprocessSettings(motion_correction=corrects)
        tensors = preprocess(damaged, frame, settings, head.brain).fit.tensors
        return np.abs(tensors.data - truth.tensors.data)[:, :, 28][head.brain.data[:, :, 28]].mean()

    assert error(True) < 0.25 * error(False)
