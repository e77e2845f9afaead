import pytest

from hilbench.config.device import load_device
from hilbench.core.errors import UsageError
from tests.plans.running import extending


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('measuring.console.hang_branch = "hang"', "with {branch} in braces"),
        ('measuring.console.drift = "drift {mv.real}"', "with {mv} in braces"),
        ('measuring.console.heal = "heal {"', "measuring.console.heal"),
        ("measuring.branches.fork_to_join = 200", "say which unit"),
        ('measuring.analysis.jump = ["60 mV", "40 mV"]', "least value first"),
        ('measuring.branches.mild_overrun = "160 %"', "less than critical_overrun"),
    ],
)
def test_a_bad_table_is_refused_with_its_cure(tmp_path, text, complaint):
    with pytest.raises(UsageError) as refusal:
        load_device(extending(tmp_path, "dut", "nmc-100s", text))
    assert complaint in str(refusal.value)
