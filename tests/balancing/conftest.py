from tests.bench.conftest import start  # noqa: F401 (a fixture)
