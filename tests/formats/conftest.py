import pytest

from watchtower.curve import CURVES


@pytest.fixture(params=CURVES.values(), ids=list(CURVES))
def curve(request):
    return request.param


@pytest.fixture
def path(tmp_path):
    return tmp_path / "file"
