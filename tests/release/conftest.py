import pytest

from tests.release.versions import build_release
from tests.system.conftest import host  # noqa: F401 (a fixture)


@pytest.fixture(scope="session")
def released():
    return build_release()


@pytest.fixture(scope="session")
def released_key(released, tmp_path_factory):
    path = tmp_path_factory.mktemp("key") / "harqd.key"
    released.output("keygen", path)
    return path
