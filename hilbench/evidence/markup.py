"""Keeps users' text as text in XML, SVG and HTML."""

import html
import re

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Spells out the characters that XML cannot carry at all."""
    return _NOT_IN_XML.sub(lambda match: ascii(match[0])[1:-1], text)


def escape(text: str) -> str:
    return html.escape(printable(text))
