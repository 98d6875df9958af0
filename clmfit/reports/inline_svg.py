"""A drawing as markup that can stand in a page beside others."""

import re
from xml.etree import ElementTree

_NOT_XML = re.compile("[\ufffe\uffff]")
_REFERENCE = re.compile(r"(?<=^#)[\w-]+$|(?<=^url\(#)[\w-]+(?=\)$)")
_FONT_FAMILY = re.compile(r"font-family: [^;]*;? ?")
_SURPLUS_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
_POINTS_PER_INCH = 72
_LEFT_OUT = ("metadata", "style")  # a style sheet within a drawing would act on the whole page


def inline_svg(drawing: str, prefix: str) -> tuple[str, float]:
    """Return the markup and its width in inches. Its identifiers become `prefix` and a number, to be unique."""
    root = ElementTree.fromstring(_NOT_XML.sub("\ufffd", drawing))
    names: dict[str, str] = {}
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.attrib.items()}
        for key in ("href", "clip-path"):
            if key in element.attrib:
                element.attrib[key] = _REFERENCE.sub(
                    lambda found: names.setdefault(found[0], f"{prefix}-{len(names)}"), element.attrib[key]
                )
    for element in root.iter():
        element[:] = [child for child in element if child.tag not in _LEFT_OUT]
        if (name := element.attrib.pop("id", None)) in names:
            element.attrib["id"] = names[name]
        _shorten(element)
    root.attrib = {"viewBox": root.attrib["viewBox"]}
    return ElementTree.tostring(root, encoding="unicode"), float(root.attrib["viewBox"].split()[2]) / _POINTS_PER_INCH


def _shorten(element: ElementTree.Element) -> None:
    """Text takes the font of the page."""
    element.tail = None
    if element.tag != "text":
        element.text = None
    elif "style" in element.attrib:
        element.attrib["style"] = _FONT_FAMILY.sub("", element.attrib["style"])
    for key in {"d", "x", "y"}.intersection(element.attrib):
        element.attrib[key] = " ".join(_SURPLUS_DIGITS.sub("", element.attrib[key]).split())
