"""The requirement list: the IDs that plans may name, and the device families that each applies to."""

import difflib
from typing import Annotated

from pydantic import Field, StringConstraints

from hilbench.config.load import load_file
from hilbench.config.locate import REQUIREMENT_LISTS
from hilbench.config.model import Model
from hilbench.core.errors import UsageError

_Family = Annotated[str, StringConstraints(strip_whitespace=True, to_lower=True, min_length=1)]


class Requirement(Model):
    title: str = Field(min_length=1)
    summary: str = ""
    families: tuple[_Family, ...] = ()
    """Empty for a requirement that holds for every device."""

    def applies_to(self, family: str) -> bool:
        return not self.families or family.strip().lower() in self.families


class RequirementList(Model):
    requirements: dict[str, Requirement] = Field(min_length=1)

    def find(self, requirement_id: str, named_in: str) -> Requirement:
        if requirement_id in self.requirements:
            return self.requirements[requirement_id]
        known = {name.upper(): name for name in self.requirements}
        close = difflib.get_close_matches(requirement_id.upper(), known, n=1)
        cure = f'Did you mean "{known[close[0]]}"?' if close else "Add it to your fixtures/requirements.toml."
        raise UsageError(
            f'{named_in}: there is no requirement "{requirement_id}". {cure} `hilbench list requirements` shows them.'
        )


def load_requirements() -> RequirementList:
    """The user's own requirements.toml, or else the shipped one."""
    return load_file(REQUIREMENT_LISTS.find("requirements.toml"), RequirementList, REQUIREMENT_LISTS)
