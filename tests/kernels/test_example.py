import importlib.util
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

PAGE = Path(__file__).parents[2] / "docs" / "kernels.md"


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The page's Python block, imported from a file as the page says."""
    (code,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.S)
    path = tmp_path_factory.mktemp("example") / "sphere_example.py"
    path.write_text(code, encoding="utf-8")
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, path.stem, module)
        spec.loader.exec_module(module)
        yield module


@pytest.mark.parametrize("name", ["sphere_distances", "plain_sphere_distances"])
@pytest.mark.parametrize("count", [0, 1, 15, 16, 17, 1000])
def test_a_point_placed_at_a_height_above_the_sphere_is_that_far_from_it(example, name, count):
    centre, radius = (10.0, -20.0, 5.0), 4.0
    heights = np.linspace(9, -radius, count)
    polar, azimuth = np.random.default_rng(0).uniform(0, 2 * np.pi, (2, count))
    outward = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    points = centre + ((radius + heights) * np.array(outward)).T
    assert getattr(example, name)(points, centre, radius) == approx(heights.clip(0), abs=1e-5)


def test_the_distances_that_the_page_quotes_are_right(example):
    points = np.array([[3.0, 4, 0], [1, 0, 0]])
    assert example.sphere_distances(points, (0.0, 0.0, 0.0), 2.0) == approx([3, 0])


def test_a_point_with_nan_spoils_only_its_own_lane(example):
    points = np.array([[3.0, 4, 0], [np.nan, 0, 0], [0, 0, 7]])
    distances = example.sphere_distances(points, (0.0, 0.0, 0.0), 2.0)
    assert distances == approx([3, np.nan, 5], nan_ok=True)
