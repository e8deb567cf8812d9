from tests.system.conftest import host  # noqa: F401 (a fixture)
