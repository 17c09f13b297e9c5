"""Compares, invents and damages XML with no help from the codec: only lxml and the official XSDs."""

import re
from copy import deepcopy
from decimal import Decimal

from lxml import etree

XS = "{http://www.w3.org/2001/XMLSchema}"
XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_NUMBERS = """value accuracy pulseFactor oadrMin oadrMax oadrCurrent oadrNormal hertz voltage posList
    modificationNumber priority replyLimit confidence""".split()  # noqa: SIM905
_TRUTHS = """ac oadrOnline oadrManualOverride oadrOnChange oadrReportOnly oadrXmlSignature oadrHttpPullModel
    reportToFollow""".split()  # noqa: SIM905
_TOKENS = """signalName signalType optReason optType reportName reportType readingType oadrDataQuality
    eventStatus oadrProfileName oadrTransportName oadrServiceName
    eventResponses eiTarget oadrPendingReports reportSubject reportDataSource oadrDeviceClass components
    tolerate oadrLoadControlState oadrExtensions oadrServiceSpecificInfo""".split()  # noqa: SIM905
_DURATION = r"([+-]?)P?(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)W)?(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?"


def name_of(element):
    return etree.QName(element).localname


def body_of(data):
    """The message in a document, without its wrapper or stanza."""
    root = etree.fromstring(data, etree.XMLParser(remove_comments=True))
    while name_of(root) in ("iq", "oadrPayload", "oadrSignedObject"):
        root = root[-1]
    return root


def values_of(element, path=""):
    """Every element in order, with its attributes and its value."""
    path += f"/{element.tag}"
    attributes = {
        name: " ".join(text.split())
        for name, text in element.items()
        if not name.startswith(XSI) and (name.rpartition("}")[2], text.strip()) != ("schemaVersion", "2.0b")
    }
    if "Atom}feed" in path:
        yield path, attributes, element.text or "", [child.tail or "" for child in element]
    else:
        yield path, attributes, None if len(element) else _value(name_of(element), element.text or "")
    for child in element:
        yield from values_of(child, path)


def _value(name, text):
    if name in _NUMBERS:
        return [word if word == "NaN" else Decimal(word.rstrip("eE+-")) for word in text.split()]
    if name in _TRUTHS:
        return text.strip() in ("true", "1")
    if name in ("date-time", "createdDateTime", "modificationDateTime"):
        minute, _, seconds = text.strip().removesuffix("Z").rpartition(":")
        return minute, Decimal(seconds)
    if name in ("duration", "startafter", "oadrMinPeriod", "oadrMaxPeriod"):
        sign, *parts = re.fullmatch(_DURATION, text).groups()
        years, months, weeks, days, hours, minutes, seconds = (int(f"{sign}{part or 0}") for part in parts)
        return 12 * years + months, (((7 * weeks + days) * 24 + hours) * 60 + minutes) * 60 + seconds
    return " ".join(text.split()) if name in _TOKENS else text


_SAMPLES = {
    "string": ["a", "", " ", " padded\n", "two  spaces", "<&>\"'\r\t", "\u00a0é𝄞", "0", "1.0"],
    "boolean": ["true", "false", "1", " 0 "],
    "unsignedInt": ["0", "7", "+007", " 100 "],
    "float": ["0", "-0", "1.", ".5", "1E3", "1e999", "1e-999", "NaN", "-INF", "0.1234567890123456789", " 2 "],
    "decimal": ["60", "+0.50", "0." + "1" * 40, "1" * 40],
    "anyURI": ["http://a/b?c#d", "", "urn:x:y", " a b ", "é%20"],
    "DateTimeType": [
        *("2026-07-15T13:00:00Z", "2024-02-29T23:59:59.123456789", " 2026-07-15T13:00:00.5Z "),
        *("2026-12-31T24:00:00Z", "0001-01-01T00:00:00", "9999-12-31T23:59:59Z", "-0044-03-15T12:00:00Z"),
    ],
    "DurationValueType": ["P", "PT0S", "-PT5M", "+P1H", "2W", "P1Y2M3DT4H5M6S", "P10M", "P9999Y", "PT90M"],
    "ResponseCodeType": ["200", "452", "007"],
    "EiExtensionTokenType": ["x-mine", " x-two  words "],
    "doubleList": ["", "1 2.5\n-3e2  4", "37.123456789012345678 NaN"],
    "dateTime": ["2026-07-15T13:00:00Z", "2026-07-15T13:00:00.25-05:00"],
    "emailType": ["a@b.c"],
    "base64Binary": ["", "QUJD", "QQ==\n"],
    "hexBinary": ["", "0A"],
    "language": ["en-GB"],
}
_SAMPLES |= {"double": _SAMPLES["float"], "NMTOKEN": ["en"], "token": ["a"]}


class Inventor:
    """Makes valid documents at random by reading a folder of XSDs."""

    def __init__(self, folder):
        self.named, self.substitutes, self.enumerations = {}, {}, set()
        for path in sorted(folder.glob("*.xsd")):
            schema = etree.parse(path).getroot()
            self.enumerations |= set(schema.xpath("//*[local-name()='enumeration']/@value"))
            for each in schema.iterchildren(f"{XS}*"):
                self.named[name_of(each).replace("complex", "").replace("simple", ""), _tag(each)] = each
                if each.get("substitutionGroup"):
                    self.substitutes.setdefault(_resolved(each, "substitutionGroup"), []).append(each)

    def document(self, tag, random):
        self.random, self.ids = random, 0
        holder = etree.Element("holder")
        self._element(self.named["element", tag], holder)
        return deepcopy(holder[0])

    def _element(self, declaration, parent):
        if declaration.get("ref"):
            declaration = self.named["element", _resolved(declaration, "ref")]
        while choices := self.substitutes.get(_tag(declaration)):
            declaration = self.random.choice(choices)
        element = etree.SubElement(parent, _tag(declaration))
        if declaration.get("fixed"):
            element.text = self.random.choice([declaration.get("fixed"), None])
        elif name_of(element) == "registrationID":
            element.text = self.random.choice(_SAMPLES["string"])
        else:
            self._typed(declaration, "type", element)
            self._parts(declaration, element)

    def _typed(self, node, attribute, element):
        if node.get(attribute):
            kind = self.named.get(("Type", _resolved(node, attribute)))
            if kind is not None and name_of(kind) == "complexType":
                self._parts(kind, element)
            else:
                element.text = self._text(_resolved(node, attribute)) or None

    def _parts(self, node, element):
        for part in node.iterchildren(f"{XS}*"):
            self._part(part, element)

    def _part(self, part, element):
        kind, least = name_of(part), int(part.get("minOccurs", 1))
        most = least + 2 if part.get("maxOccurs") == "unbounded" else 1
        for _ in range(self.random.choice([least, max(least, 1), self.random.randint(least, most)])):
            if kind == "element":
                self._element(part, element)
            elif kind == "choice":
                self._part(self.random.choice(list(part.iterchildren(f"{XS}*"))), element)
            elif kind == "attribute":
                self._attribute(part, element)
            elif kind == "simpleType":
                element.text = self._simple(part)
            elif kind == "any":
                self._wildcard(part, element)
            elif kind != "annotation":
                self._typed(part, "base" if kind == "extension" else "none", element)
                self._parts(part, element)

    def _wildcard(self, part, element):
        if part.get("processContents") == "lax":
            etree.SubElement(element, "{urn:stranger}thing").text = "x"
        elif part.get("namespace") == "##other" and (
            part.get("minOccurs") is None or self.random.random() < 0.7
        ):
            espi = [each for (kind, tag), each in self.named.items() if kind == "element" and "espi}" in tag]
            self._element(self.random.choice(espi), element)

    def _attribute(self, use, element):
        if use.get("use") == "required" or self.random.random() < 0.5:
            name = _resolved(use, "ref") if use.get("ref") else use.get("name")
            declaration = self.named["attribute", name] if use.get("ref") else use
            name = _tag(use) if name == "Id" and "openadr" in _tag(use) else name
            inline = declaration.find(f"{XS}simpleType")
            element.set(
                name, self._text(_resolved(declaration, "type")) if inline is None else self._simple(inline)
            )

    def _text(self, kind):
        name = kind.rpartition("}")[2]
        if name == "ID":
            self.ids += 1
            return f"id{self.ids}"
        if name in _SAMPLES or kind.startswith(XS):
            return self.random.choice(_SAMPLES.get(name, ["1", "+100"]))
        return self._simple(self.named["Type", kind])

    def _simple(self, definition):
        if (union := definition.find(f"{XS}union")) is not None:
            return self._text(_resolved(union, "memberTypes", self.random))
        restriction = definition.find(f"{XS}restriction")
        choices = [each.get("value") for each in restriction.iter(f"{XS}enumeration")]
        return self.random.choice(choices) if choices else self._text(_resolved(restriction, "base"))


def _tag(declaration):
    return f"{{{declaration.getroottree().getroot().get('targetNamespace')}}}{declaration.get('name')}"


def _resolved(node, attribute, random=None):
    names = node.get(attribute).split()
    prefix, _, name = (random.choice(names) if random else names[0]).rpartition(":")
    return f"{{{node.nsmap.get(prefix or None, 'http://www.w3.org/XML/1998/namespace')}}}{name}"


_ODD_TEXTS = [
    *(
        "x-",
        "x- a",
        "X-a",
        "-1",
        "-0",
        "101",
        "4294967296",
        "1e",
        "+INF",
        "INF ",
        "inf",
        "1,5",
        "1_0",
        "٣",
        ".",
    ),
    *(
        "True",
        "12",
        "2000",
        " 200",
        "P1W",
        "PT1.5S",
        "PTS",
        "-1W",
        " PT1M",
        "PT1M ",
        "P1S1M",
        "0",
        "%",
        "a:b:c",
    ),
    *(
        "2026-02-29T00:00:00Z",
        "2026-07-15T13:00:00+00:00",
        "2026-07-15T13:00:60Z",
        "2026-07-15",
        "1:a",
        "a#b#c",
    ),
    *(
        "0000-01-01T00:00:00Z",
        "2026-07-15T13:00:00.Z",
        "http://a:b/",
        "http://[::1]:80/",
        "kW",
        "A=",
        " k",
        "usd",
    ),
    *("W", "Wh", "RealPower", " always", " optIn ", "id1", "256", "65536", "a.b@c.d", "x" * 257),
    *(text for texts in _SAMPLES.values() for text in texts),
]
_ODD_ATTRIBUTES = [
    "Id",
    "id",
    "schemaVersion",
    "href",
    "type",
    "Algorithm",
    f"{XSI}nil",
    f"{XSI}schemaLocation",
]


def mutate(root, random, words):
    """Damages one thing, or happens not to. `words` are texts that are valid somewhere."""
    elements = list(root.iter("*"))
    element, other = random.choice(elements[1:] or elements), random.choice(elements)
    parent = element.getparent()
    text = random.choice(random.choice([_ODD_TEXTS, _ODD_TEXTS, words, [other.text or ""]]))
    marked = random.choice([each for each in elements if each.keys()] or elements)
    attribute = random.choice(marked.keys() or ["Id"])
    leaf = random.choice([each for each in elements if not len(each)])
    mutations = {
        "retext": lambda: setattr(leaf, "text", text),
        "stray text": lambda: setattr(
            element, random.choice(["text", "tail"]) if parent is not None else "text", text
        ),
        "add attribute": lambda: other.set(random.choice([*_ODD_ATTRIBUTES, attribute]), text),
        "change attribute": lambda: marked.set(attribute, text),
        "drop attribute": lambda: marked.attrib.pop(attribute, None),
    }
    if parent is not None:
        mutations |= {
            "drop": lambda: parent.remove(element),
            "empty": element.clear,
            "duplicate": lambda: element.addnext(deepcopy(element)),
            "swap": lambda: parent.insert(random.randrange(len(parent)), element),
            "graft": lambda: other.insert(random.randint(0, len(other)), deepcopy(element)),
            "rename": lambda: setattr(element, "tag", random.choice([other.tag, element.tag + "s"])),
            "renamespace": lambda: setattr(
                element, "tag", other.tag.rpartition("}")[0] + "}" * ("}" in other.tag) + name_of(element)
            ),
        }
    kind = random.choice([*mutations, "retext", "retext"])
    mutations[kind]()
    return kind
