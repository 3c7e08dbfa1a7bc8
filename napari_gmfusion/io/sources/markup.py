"""XML, parsed within limits and without resolving any entity."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from napari_gmfusion.errors import InputError
from napari_gmfusion.io.text import read_text

MAX_XML_BYTES = 256 * 1024**2
MAX_TAGS = 2_000_000


def read_xml(path: Path, encoding: str | None = None) -> Element:
    return parse_xml(read_text(path, encoding, MAX_XML_BYTES)[0], path.name)


def parse_xml(text: str, label: str) -> Element:
    if text.count("<") > MAX_TAGS:
        raise InputError(f"{label}: is over the limit of {MAX_TAGS:,} XML tags")
    try:
        return ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError(f"{label}: its XML declares entities, which are not read") from None
    except ParseError as error:
        raise InputError(f"{label}: is damaged or cut short, or is not XML: {error}") from None
