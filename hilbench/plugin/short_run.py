"""A pytest plugin for a bare `hilbench run`: it leaves out the tests that are marked long, and says so."""

from collections.abc import Generator
from typing import Any

import pytest

from hilbench.plugin.closing_words import Terminal

_LEFT_OUT = pytest.StashKey[int]()
_WORKERS_KEY = "hilbench_long"


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config: pytest.Config, items: list[pytest.Item]) -> None:
    long = [item for item in items if item.get_closest_marker("long")]
    items[:] = [item for item in items if not item.get_closest_marker("long")]
    config.hook.pytest_deselected(items=long)
    config.stash[_LEFT_OUT] = getattr(config, "workeroutput", {})[_WORKERS_KEY] = len(long)


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node: Any) -> None:
    node.config.stash[_LEFT_OUT] = getattr(node, "workeroutput", {}).get(_WORKERS_KEY, 0)


@pytest.hookimpl(wrapper=True)
def pytest_unconfigure(config: pytest.Config) -> Generator[None]:
    if count := config.stash.get(_LEFT_OUT, 0):
        tests = "1 long test was" if count == 1 else f"{count} long tests were"
        Terminal(config).line(f"{tests} left out. `hilbench run --all`, or naming a folder, runs them.", "yellow")
    yield
