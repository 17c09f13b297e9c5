"""A notice as an e-mail, with a text part and an HTML part."""

from datetime import datetime, timedelta
from email.charset import QP, Charset
from email.header import Header
from email.mime.multipart import MIMEMultipart
from email.mime.nonmultipart import MIMENonMultipart
from email.policy import compat32
from email.utils import format_datetime, formataddr
from zoneinfo import ZoneInfo

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

from gridshed.web.frame import moment_text
from gridshed_vtn.notices.links import link_for
from gridshed_vtn.notices.wording import Table, wording_of
from gridshed_vtn.store.contacts import Contact
from gridshed_vtn.store.outbox import Notice

LATE_AFTER = timedelta(minutes=10)
_UTF_8 = Charset("utf-8")
_UTF_8.body_encoding = QP
# The newer policies would decode whatever in a name looks like an encoded word.
_POLICY = compat32.clone(linesep="\r\n")


class Letters:
    def __init__(self, sender: str, sender_name: str, public_url: str | None) -> None:
        self.sender, self.domain = sender, sender.rpartition("@")[2]
        self._from, self._public_url = formataddr((sender_name, sender)), public_url
        templates = Environment(
            loader=PackageLoader(__package__),
            autoescape=select_autoescape(),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        templates.filters |= {"line": _line, "laid_out": _laid_out}
        self._parts = {
            "plain": templates.get_template("letter.txt"),
            "html": templates.get_template("letter.html"),
        }

    def write(self, notice: Notice, contact: Contact, now: datetime) -> bytes:
        data = notice.data or {}
        late = now - notice.made_at > LATE_AFTER
        values = {
            "subject": notice.subject,
            "wording": wording_of(notice.type, data),
            "about": [each["name"] for each in (data["site"], data.get("program")) if each],
            "whose": data["site"]["name"] if data["site"] else "the whole fleet",
            "test": data.get("test") and ("event" if notice.type.startswith("event.") else "notice"),
            "written": moment_text(notice.made_at, ZoneInfo(data["time_zone"])) if late else None,
            "time_zone": data["time_zone"],
            "link": link_for(notice, self._public_url),
            "settings": self._public_url and f"{self._public_url}/notices/contacts/{contact.id}",
        }
        letter = MIMEMultipart("alternative", policy=_POLICY)
        plain = notice.subject.isascii() and notice.subject.isprintable() and "=?" not in notice.subject
        letter["Subject"] = Header(
            notice.subject, "ascii" if plain else "utf-8", header_name="Subject"
        ).encode()
        letter["From"], letter["To"] = self._from, contact.address
        letter["Date"] = format_datetime(notice.made_at)
        letter["Message-ID"] = f"<{notice.id}@{self.domain}>"
        letter["Auto-Submitted"] = "auto-generated"
        for subtype, template in self._parts.items():
            part = MIMENonMultipart("text", subtype)
            part.set_payload(template.render(values), _UTF_8)
            letter.attach(part)
        return letter.as_bytes()


def _line(text: str) -> str:
    return " ".join(text.split())


def _laid_out(table: Table) -> str:
    lines = [
        [_line(cell) for cell in cells] for cells in (table.headings, *(row.cells for row in table.rows))
    ]
    widths = [min(max(map(len, column)), 30) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if number in table.numbers else cell.ljust(width)
            for number, (cell, width) in enumerate(zip(cells, widths, strict=True))
        ).rstrip()
        for cells in lines
    )
