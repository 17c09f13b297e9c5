"""XML files, read without expanding entities or fetching anything."""

import re

from lxml import etree

from gridshed.errors import GridshedError


def is_xml(text_start: str) -> bool:
    return text_start.lstrip().startswith("<")


def parse_xml(text: str) -> etree._Element:
    # The text is decoded already, whatever its declaration says.
    body = re.sub(r"^\s*<\?xml\s[^>]*>", "", text).encode()
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    try:
        return etree.fromstring(body, parser)
    except etree.XMLSyntaxError as error:
        raise GridshedError(f"not well-formed XML: {error.msg}") from None
