"""Looks up SCPI headers among patterns as manuals write them, such as `[SOURce#:]VOLTage[:LEVel]`."""

import itertools
import re
import string
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from hilbench.protocols.scpi import ScpiError

Target = TypeVar("Target")

_KEYWORD = r"\*?[A-Z][A-Z0-9]*[a-z]*\d*#?"
_NODE = re.compile(rf"\[:?({_KEYWORD}):?\]|:?({_KEYWORD})")
_MOST_OPTIONAL_NODES = 8
_MOST_REMEMBERED = 4096


def forms(mnemonic: str) -> tuple[str, str]:
    """The short and the long form."""
    return re.sub("[a-z]", "", mnemonic), mnemonic.upper()


@dataclass
class _Node(Generic[Target]):
    long_form: str = ""
    children: dict[str, "_Node[Target]"] = field(default_factory=dict)
    takes_suffix: bool = False
    target: Target | None = None

    def grow(self, keyword: str) -> "_Node[Target]":
        short, long = forms(keyword.removesuffix("#"))
        child = self.children.setdefault(long, _Node(long))
        if self.children.setdefault(short, child) is not child or child.long_form != long:
            raise ValueError(f"{keyword} cannot be told from {self.children[short].long_form}")
        child.takes_suffix |= keyword.endswith("#")
        return child


class HeaderTree(Generic[Target]):
    def __init__(self) -> None:
        self._root: _Node[Target] = _Node()
        self._found: dict[str, tuple[Target, int | None]] = {}

    def add(self, pattern: str, target: Target) -> None:
        """Brackets mark an optional node, and # a channel number. Raises ValueError with the cure."""
        nodes = list(_NODE.finditer(pattern))
        if "".join(node[0] for node in nodes) != pattern or all(node[1] for node in nodes):
            raise ValueError("write the header as a manual does, with no question mark: [SOURce#:]VOLTage[:LEVel]")
        if sum(1 for node in nodes if node[1]) > _MOST_OPTIONAL_NODES:
            raise ValueError(f"at most {_MOST_OPTIONAL_NODES} nodes can be optional")
        for keywords in itertools.product(*([node[1], ""] if node[1] else [node[2]] for node in nodes)):
            place = self._root
            for keyword in filter(None, keywords):
                place = place.grow(keyword)
            if place.target is not None and place.target is not target:
                raise ValueError(f"{':'.join(filter(None, keywords))} already belongs to another header")
            place.target = target

    def find(self, header: str) -> tuple[Target, int | None]:
        """The target of a header in capitals, and its channel number if it has one."""
        found = self._found.get(header)
        if found is None:
            found = self._walk(header)
            if len(self._found) < _MOST_REMEMBERED:
                self._found[header] = found
        return found

    def _walk(self, header: str) -> tuple[Target, int | None]:
        place, suffix = self._root, None
        for keyword in header.split(":"):
            stem = keyword if keyword in place.children else keyword.rstrip(string.digits)
            if stem not in place.children:
                raise ScpiError(-113)
            place = place.children[stem]
            if digits := keyword[len(stem) :]:
                if len(digits) > 6 or not (place.takes_suffix or digits == "1"):
                    raise ScpiError(-114)
                suffix = int(digits) if place.takes_suffix else suffix
        if place.target is None:
            raise ScpiError(-113)
        return place.target, suffix
