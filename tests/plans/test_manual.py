"""The plans printed in the manual pass on the good firmware, and fail on a late one."""

import re

import pytest

from tests.plans.running import ROOT, run_plans


@pytest.mark.parametrize(("arguments", "verdict"), [([], "pass"), (["--defect", "late-response"], "fail")])
def test_the_examples_run(tmp_path, arguments, verdict):
    pages = [(ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/plans.md")]
    examples = [code for page in pages for code in re.findall(r"```python\n(.*?)```", page, re.DOTALL)]
    paths = [tmp_path / f"test_example_{index}.py" for index in range(len(examples))]
    for path, code in zip(paths, examples, strict=True):
        path.write_text(code, encoding="utf-8")
    _, tests = run_plans(tmp_path, *arguments, plans=paths)
    assert len(tests) >= 4
    assert {test["verdict"] for test in tests.values()} == {verdict}
