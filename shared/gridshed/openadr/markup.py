"""Puts XML together as text, byte for byte as lxml would, in a fraction of the time that a tree takes."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from lxml import etree

from gridshed.openadr.namespaces import NAMESPACES_OF, Element, local_name, namespace_of, qualified
from gridshed.openadr.profiles import Profile

_DECLARATION = "<?xml version='1.0' encoding='UTF-8'?>\n"
_END_OF_NAME = re.compile("(?=[ />])")
_NEEDS_CARE = re.compile(r'[^ -~]|[&<>"]')


class _Name(NamedTuple):
    prefix: str
    spelt: str
    opening: str
    closing: str


class _Names(dict[str, _Name]):
    """By tag."""

    def __init__(self, profile: Profile) -> None:
        self._prefixes = {uri: prefix for prefix, uri in NAMESPACES_OF[profile].items()}

    def __missing__(self, tag: str) -> _Name:
        prefix = self._prefixes[namespace_of(tag)]
        spelt = f"{prefix}:{local_name(tag)}"
        return self.setdefault(tag, _Name(prefix, spelt, f"<{spelt}>", f"</{spelt}>"))


_NAMES = {profile: _Names(profile) for profile in Profile}


class Markup:
    """One document. Text that XML cannot hold raises `ValueError`."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._names = profile, _NAMES[profile]
        self._parts: list[str] = []
        self._prefixes: set[str] = set()

    def attribute(self, name: str, text: str) -> str:
        """For `start`."""
        prefix, spelt, _, _ = self._names[name]
        self._prefixes.add(prefix)
        if _NEEDS_CARE.search(text):
            text = etree.tostring(etree.Element("e", a=text), encoding=str)[len('<e a="') : -len('"/>')]
        return "".join((" ", spelt, '="', text, '"'))

    def start(self, tag: str, attributes: str = "") -> int:
        """Gives the place that `end` needs."""
        prefix, spelt, opening, _ = self._names[tag]
        self._prefixes.add(prefix)
        self._parts.append(f"<{spelt}{attributes}>" if attributes else opening)
        return len(self._parts)

    def end(self, tag: str, place: int) -> None:
        if len(self._parts) == place:
            self._parts[-1] = f"{self._parts[-1][:-1]}/>"
        else:
            self._parts.append(self._names[tag].closing)

    def leaf(self, tag: str, text: str) -> None:
        prefix, spelt, opening, closing = self._names[tag]
        self._prefixes.add(prefix)
        if _NEEDS_CARE.search(text):
            (holder := etree.Element("e")).text = text
            text = _inside(holder)
        self._parts += (opening, text, closing) if text else (f"<{spelt}/>",)

    @contextmanager
    def tree(self) -> Iterator[Element]:
        """An element whose children, once they are made, go here."""
        namespaces = NAMESPACES_OF[self._profile]
        yield (holder := etree.Element(qualified("oadr:holder", self._profile), nsmap=namespaces))
        etree.cleanup_namespaces(holder)
        self._prefixes.update(filter(None, holder.nsmap))
        self._parts.append(_inside(holder))

    def document(self) -> bytes:
        """Its root declares the namespaces that are used."""
        namespaces = NAMESPACES_OF[self._profile].items()
        declared = "".join([f' xmlns:{each}="{uri}"' for each, uri in namespaces if each in self._prefixes])
        root = _END_OF_NAME.sub(declared, self._parts[0], 1)
        return "".join([_DECLARATION, root, *self._parts[1:]]).encode()


def _inside(holder: Element) -> str:
    text = etree.tostring(holder, encoding=str)
    return text[text.index(">") + 1 : text.rindex("<")]
