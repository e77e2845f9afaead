"""bootstrap.py's decisions. Making the venv and running pip, which take a minute, are only noted."""

import ast
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "bootstrap.py"


@pytest.fixture
def bootstrap(tmp_path):
    (tmp_path / "pyproject.toml").write_bytes(b"one")
    spec = importlib.util.spec_from_file_location("bootstrap", shutil.copy(SCRIPT, tmp_path))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.done, module.pip_status = [], 0
    module.make_venv = lambda: (module.VENV.mkdir(exist_ok=True), module.done.append("venv"))
    module.install = lambda target: (module.done.append(target), module.pip_status)[1]
    module.python_can = lambda code: module.VENV.is_dir() and "allure" not in code
    return module


def test_installs_again_only_for_a_change_or_for_the_dev_tools(bootstrap):
    for with_dev_tools in (False, False, True, True, False):
        bootstrap.set_up(with_dev_tools)
    (bootstrap.ROOT / "pyproject.toml").write_bytes(b"two")
    bootstrap.set_up(False)
    assert bootstrap.done == ["venv", ".", ".[dev]", "."]


@pytest.mark.parametrize(("pip_status", "then"), [(1, ["."]), (-9, ["venv", "."])], ids=["offline", "killed"])
def test_recovers_from_a_failed_install(bootstrap, pip_status, then):
    bootstrap.pip_status = pip_status
    assert bootstrap.main(["run"]) == 3
    bootstrap.pip_status = 0
    bootstrap.set_up(False)
    assert bootstrap.done == ["venv", ".", *then]


@pytest.mark.parametrize("failing", ["ruff", "mypy", "lint-imports", "pytest", None])
def test_any_failing_check_fails_the_whole(bootstrap, monkeypatch, failing):
    monkeypatch.setattr(subprocess, "call", lambda command, cwd, env: Path(command[0]).stem == failing)
    assert bootstrap.test([]) == (1 if failing else 0)


def test_old_python_is_told_so():
    ast.parse(SCRIPT.read_bytes(), feature_version=(3, 6))
    code = "import runpy, sys; sys.version_info = (3, 8); runpy.run_path(sys.argv[1])"
    process = subprocess.run([sys.executable, "-c", code, SCRIPT], capture_output=True, encoding="utf-8")
    assert process.returncode == 2
    assert "needs Python 3.11 or newer" in process.stderr
