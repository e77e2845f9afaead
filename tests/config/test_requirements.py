import re
from pathlib import Path

import pytest

from hilbench.config.requirements import load_requirements
from hilbench.core.errors import UsageError


def test_shipped_list_is_complete_and_knows_its_families():
    requirements = load_requirements().requirements
    assert len(requirements) == 59
    assert all(re.fullmatch(r"[A-Z]+(-[A-Z]+)+", name) and each.summary for name, each in requirements.items())
    applies = {
        name: [family for family in ("lfp", "NMC", "lto") if requirements[name].applies_to(family)]
        for name in ("PROT-OV", "WDG-STORM", "PAR-TIMING")
    }
    assert applies == {"PROT-OV": ["lfp", "NMC", "lto"], "WDG-STORM": ["lfp"], "PAR-TIMING": ["NMC"]}


def test_users_own_list_replaces_the_shipped_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fixtures").mkdir()
    text = 'format = 1\n[requirements."SYS 4.1"]\nTitle = "Überspannung"\nfamilies = ["LTO"]\n'
    Path("fixtures/requirements.toml").write_text(text, encoding="utf-16")
    known = load_requirements()
    assert known.find("SYS 4.1", named_in="a plan").title == "Überspannung"
    assert known.requirements["SYS 4.1"].applies_to("lto")
    with pytest.raises(UsageError, match='a plan: there is no requirement "PROT-OV"'):
        known.find("PROT-OV", named_in="a plan")
