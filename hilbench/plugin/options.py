"""The plugin's options."""

import argparse
import os
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import pytest

from hilbench.plugin.defaults import BENCH, DUT, HELP, SEED


def add_options(parser: pytest.Parser) -> None:
    group = parser.getgroup("hilbench")
    group.addoption("--hil-bench", metavar="BENCH", help=HELP["bench"])
    group.addoption("--hil-dut", metavar="DEVICE", help=HELP["dut"])
    group.addoption("--hil-seed", metavar="N", type=int, help=HELP["seed"])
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
    any_given: bool
    stamp: str
    token: str
    """Tells this run from all others. Under pytest-xdist the workers take it, and the stamp, from the controller."""

    @classmethod
    def read(cls, config: pytest.Config) -> "Options":
        given = config.option
        stamp, token = getattr(config, "workerinput", {}).get("hilbench") or _new_identity()
        out = os.path.expanduser(given.hil_out) if given.hil_out else Path("reports", stamp)  # noqa: PTH111
        choices = (given.hil_bench, given.hil_dut, given.hil_seed, given.hil_defect, given.hil_out)
        return cls(
            bench=BENCH if given.hil_bench is None else given.hil_bench,
            dut=DUT if given.hil_dut is None else given.hil_dut,
            seed=SEED if given.hil_seed is None else given.hil_seed,
            defect=given.hil_defect,
            folder=config.invocation_params.dir / out,
            folder_is_named=bool(given.hil_out),
            report=not given.hil_no_report,
            record_all=given.hil_record_all,
            any_given=given.hil_record_all or any(choice is not None for choice in choices),
            stamp=stamp,
            token=token,
        )

    @property
    def identity(self) -> tuple[str, str]:
        return self.stamp, self.token


def _new_identity() -> tuple[str, str]:
    now = datetime.now()
    return f"{now:%Y-%m-%d_%H-%M-%S}", f"{now:%Y%m%d%H%M%S%f}-{os.getpid()}"
