"""The plugin's options."""

import argparse
import os
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pytest

from hilbench.plugin.defaults import BENCH, DUT, HELP, SEED

_NAMES = {"hil_bench", "hil_dut", "hil_seed", "hil_defect", "hil_out", "hil_no_report", "hil_record_all"}


def add_options(parser: pytest.Parser) -> None:
    group = parser.getgroup("hilbench")
    group.addoption("--hil-bench", metavar="BENCH", help=HELP["bench"])
    group.addoption("--hil-dut", metavar="DEVICE", help=HELP["dut"])
    group.addoption("--hil-seed", metavar="N", help=HELP["seed"])
    group.addoption("--hil-defect", metavar="NAME", help=HELP["defect"])
    group.addoption("--hil-out", metavar="DIR", help=HELP["out"])
    group.addoption("--hil-no-report", action="store_true", help=HELP["no-report"])
    group.addoption("--hil-record-all", action="store_true", help=argparse.SUPPRESS)


class Options(NamedTuple):
    bench: str
    dut: str
    seed: int
    defect: str | None
    folder: Path
    folder_is_named: bool
    report: bool
    record_all: bool
    """`hilbench run` treats every test as a bench test."""
    stamp: str
    token: str
    """Tells this run from all others. Under pytest-xdist the workers take it, and the stamp, from the controller."""

    @classmethod
    def read(cls, config: pytest.Config) -> "Options":
        given = config.option
        stamp, token = getattr(config, "workerinput", {}).get("hilbench") or _new_identity()
        out = os.path.expanduser(given.hil_out) if given.hil_out else Path("reports", stamp)  # noqa: PTH111
        return cls(
            bench=BENCH if given.hil_bench is None else given.hil_bench,
            dut=DUT if given.hil_dut is None else given.hil_dut,
            seed=_seed(given.hil_seed),
            defect=given.hil_defect,
            folder=config.invocation_params.dir / out,
            folder_is_named=bool(given.hil_out),
            report=not given.hil_no_report,
            record_all=given.hil_record_all,
            stamp=stamp,
            token=token,
        )

    @property
    def identity(self) -> tuple[str, str]:
        return self.stamp, self.token


def any_option_given(config: pytest.Config) -> bool:
    return any(value for name, value in vars(config.option).items() if name in _NAMES)


def _seed(text: str | None) -> int:
    try:
        return SEED if text is None else int(text)
    except ValueError:
        raise pytest.UsageError(f'--hil-seed needs a whole number, not "{text}".') from None


def _new_identity() -> tuple[str, str]:
    now = datetime.now()
    return f"{now:%Y-%m-%d_%H-%M-%S}", f"{now:%Y%m%d%H%M%S%f}-{os.getpid()}"
