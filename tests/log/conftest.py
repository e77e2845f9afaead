from tests.bench.conftest import start

__all__ = ["start"]
