"""Builds XML and HTML as trees, so that text from the wire can only ever be text."""

import re
from collections.abc import Iterable
from xml.etree.ElementTree import Element, tostring

Child = Element | str | Iterable["Child"] | None

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def legible(text: str) -> str:
    """Replace the characters that XML forbids, that UTF-8 cannot hold, or that steer a terminal."""
    return _NOT_XML.sub("\ufffd", text)


def element(tag: str, /, *children: Child, **attributes: object) -> Element:
    """Children and attributes that are None are left out. `class_` gives `class`, and `aria_label` `aria-label`."""
    given = {name.rstrip("_").replace("_", "-"): value for name, value in attributes.items() if value is not None}
    parent = Element(tag, {name: legible(str(value)) for name, value in given.items()})
    _append(parent, children)
    return parent


def xml_line(root: Element) -> str:
    return tostring(root, "unicode").replace("\r", "&#13;").replace("\n", "&#10;") + "\n"


def _append(parent: Element, child: Child) -> None:
    if isinstance(child, Element):
        parent.append(child)
    elif isinstance(child, str) and len(parent):
        parent[-1].tail = (parent[-1].tail or "") + legible(child)
    elif isinstance(child, str):
        parent.text = (parent.text or "") + legible(child)
    elif child is not None:
        for each in child:
            _append(parent, each)
