import subprocess
import sys

import pytest

PLAN = """
import pytest

def test_short(dut):
    assert dut.cells

@pytest.mark.long
def test_long(dut):
    assert dut.cells
"""


@pytest.mark.parametrize(("words", "count"), [([], 1), (["--", "-n", "1"], 1), (["--all"], 2), (["test_plans"], 2)])
def test_only_a_bare_run_leaves_long_tests_out_and_it_says_so(tmp_path, words, count):
    (tmp_path / "test_plans").mkdir()
    (tmp_path / "test_plans" / "test_mine.py").write_text(PLAN, encoding="utf-8")
    command = [sys.executable, "-m", "hilbench", "run", "--no-report", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert f"{count} passed: ek-bat-25" in done.stdout
    assert ("1 long test was left out" in done.stdout) == (count == 1)
