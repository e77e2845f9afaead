"""A user's project in a scratch folder, run in a process of its own against the fake rig."""

import json
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from xml.etree import ElementTree

PREAMBLE = "import pytest\nfrom hilbench.core.errors import *\n"
PYTEST = ("pytest", "-p", "hilbench", "-p", "allure_pytest", "-p", "no:cacheprovider")


def refuse(constant):
    raise AssertionError(f"{constant} is not JSON")


class Project:
    def __init__(self, path, plan):
        self.path = path
        self.out = path / "out"
        shutil.copy(Path(__file__).with_name("fake_rig.py"), path / "conftest.py")
        self.write("test_plan.py", PREAMBLE + textwrap.dedent(plan))

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text, encoding="utf-8")

    def start(self, *words, **variables):
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")}
        environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTHONIOENCODING": "utf-8", **variables}
        return subprocess.Popen(
            [sys.executable, "-m", *words],
            cwd=self.path,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
        )

    def run(self, *words, **variables):
        with self.start(*words, **variables) as process:
            self.output = process.communicate(timeout=120)[0]
        return process.returncode

    def pytest(self, *words):
        return self.run(*PYTEST, "--hil-out=out", "--hil-no-report", *words)

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_bytes(), parse_constant=refuse)

    @property
    def tests(self):
        return {test["id"].rpartition("::")[2]: test for test in self.summary["tests"]}

    @property
    def verdicts(self):
        return {name: test["verdict"] for name, test in self.tests.items()}

    @property
    def allure(self):
        results = (json.loads(path.read_bytes()) for path in self.out.glob("allure-results/*-result.json"))
        return {result["fullName"].rpartition("::")[2]: result for result in results}

    def junit(self, name="out/junit.xml"):
        cases = ElementTree.parse(self.path / name).iter("testcase")
        return {case.get("name"): [child.tag for child in case] for case in cases}

    @property
    def rig_log(self):
        return (self.path / "rig.log").read_text(encoding="utf-8").splitlines()
