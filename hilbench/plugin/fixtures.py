"""The fixtures that plans use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

from hilbench.core.errors import UsageError

if TYPE_CHECKING:
    from hilbench.bench.setup import Setup
    from hilbench.plugin.runner import Runner

RUNNER: pytest.StashKey[Runner] = pytest.StashKey()
_CELL_PLACES = ("first", "middle", "last")


def is_bench_test(item: pytest.Item) -> bool:
    # Going by `_hil_setup` leaves alone a project's own fixture or parameter called `bench`, `dut` or `cell`.
    return "_hil_setup" in getattr(item, "fixturenames", ()) or item.get_closest_marker("requirement") is not None


@pytest.fixture(scope="session")
def _hil_setup(pytestconfig: pytest.Config) -> Setup:
    if RUNNER not in pytestconfig.stash:
        raise UsageError("only a bench test can use this fixture. Make it an argument, or add a requirement marker.")
    return pytestconfig.stash[RUNNER].setup


@pytest.fixture(scope="session")
def dut(_hil_setup: Setup) -> Any:
    """The device under test: its cells, sensors and limits."""
    return _hil_setup.dut


@pytest.fixture(params=_CELL_PLACES)
def cell(request: pytest.FixtureRequest, _hil_setup: Setup) -> int:
    """A cell's number. The test runs for the first, a middle and the last cell."""
    cells = _hil_setup.dut.cells
    numbers = dict(zip(_CELL_PLACES, (cells[0], cells[len(cells) // 2], cells[-1]), strict=True))
    return int(numbers.get(request.param, request.param))


@pytest.fixture
def bench(request: pytest.FixtureRequest, _hil_setup: Setup) -> Iterator[Any]:
    """The bench, with the device running. It is made safe when the test ends, however that comes about."""
    __tracebackhide__ = True
    runner = request.config.stash[RUNNER]
    try:
        yield runner.take_bench()
    finally:
        runner.release_bench()
