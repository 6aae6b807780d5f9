import pytest

from tests.support.releases import RELEASES, install


@pytest.fixture(scope="session", params=RELEASES)
def release(request):
    return install(request.param)
