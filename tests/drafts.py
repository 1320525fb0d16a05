import pytest

from reportgen.drawing.camera import magnified


@pytest.fixture(scope="module", autouse=True)
def drafts():
    """Every figure is drawn, but at 75 dots an inch. No test that imports this reads pixels."""
    with magnified(0.25):
        yield
