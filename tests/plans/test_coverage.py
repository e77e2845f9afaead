"""Every requirement has a plan and a seeded defect. Each area's own tests show its defects being caught."""

import json
import subprocess
import sys

import pytest

from hilbench import UsageError
from hilbench.bench.setup import load_setup
from hilbench.config.requirements import load_requirements
from hilbench.firmware import defects
from hilbench.firmware.defects import DEFECTS

COVERED = {name for name in load_requirements().requirements if not name.startswith("ENV-")}


def test_every_requirement_has_a_plan(tmp_path):
    command = [sys.executable, "-m", "hilbench", "list", "requirements", "--json"]
    rows = json.loads(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert {row["id"] for row in rows if row["tests"]} == COVERED


def test_every_requirement_has_a_defect():
    assert {name for defect in DEFECTS.values() for name in defect.requirements} == COVERED


def test_no_defect_hides_another_of_the_same_name():
    tables = [module.DEFECTS for module in vars(defects).values() if hasattr(module, "DEFECTS")]
    assert sum(map(len, tables)) == len(DEFECTS)


def test_a_defect_that_no_plan_for_the_device_would_look_for_is_refused():
    with pytest.raises(UsageError, match="nmc family need not meet"):
        load_setup("virtual", "nmc-100s", 0, "no-empty-warning")
