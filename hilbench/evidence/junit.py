"""junit.xml. Unlike pytest's own, it keeps device failures (<failure>) apart from the rest (<error>)."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from xml.etree import ElementTree

from hilbench.core.interval import Verdict
from hilbench.evidence.markup import printable
from hilbench.evidence.result import Conditions
from hilbench.evidence.summary import Entry

_TAGS = {Verdict.FAIL: "failure", Verdict.ERROR: "error", Verdict.INCONCLUSIVE: "error", Verdict.SKIPPED: "skipped"}


def junit_xml(conditions: Conditions, entries: Sequence[Entry]) -> str:
    tags = Counter(_TAGS.get(entry["verdict"]) for entry in entries)
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="hilbench",
        tests=str(len(entries)),
        failures=str(tags["failure"]),
        errors=str(tags["error"]),
        skipped=str(tags["skipped"]),
        time=f"{sum(entry['wall_s'] for entry in entries):.3f}",
    )
    properties = ElementTree.SubElement(suite, "properties")
    for name, value in asdict(conditions).items():
        if value is not None:
            ElementTree.SubElement(properties, "property", name=name, value=printable(str(value)))
    suite.extend(_test_case(entry) for entry in entries)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _test_case(entry: Entry) -> ElementTree.Element:
    path, _, name = printable(entry["id"]).partition("::")
    module = path.removesuffix(".py").replace("/", ".")
    case = ElementTree.Element("testcase", classname=module, name=name or path, time=f"{entry['wall_s']:.3f}")
    if tag := _TAGS.get(entry["verdict"]):
        message = printable(entry["message"])
        ElementTree.SubElement(case, tag, type=entry["verdict"], message=message.partition("\n")[0]).text = message
    return case
