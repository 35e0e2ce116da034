import pytest

from formulations.delay.synthesis import transients


@pytest.fixture(autouse=True)
def tightens_only_on_request(request, monkeypatch):
    """The further solves for the overshoot would double the time of these tests."""
    if "default_tightening" not in request.fixturenames:
        monkeypatch.setattr(transients, "_QUICK", 0.0)


@pytest.fixture
def default_tightening():
    """Keeps them as users get them."""
