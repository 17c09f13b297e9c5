"""For tests that send a form later, twice, or with rows that a script would add; and that read charts."""

import csv
import io
import json

from tests.support.forms import Page


class Shown(Page):
    def fields(self, action):
        """What the form would send, untouched."""
        (form,) = (each for each in self.root.forms if each.get("action") == action)
        sent = {}
        for name, value in form.form_values():
            sent.setdefault(name, []).append(value or "")
        return sent

    def chart(self, id):
        return json.loads(self.root.get_element_by_id(id).get("data-figure"))


async def shown(visitor, path, expect=200):
    return Shown(visitor, await visitor.get(path, expect))


async def submit(visitor, path, changes, expect=303, to=None):
    """Open the form at `path`, change some fields and send it. Gives the next page's address, or the page."""
    fields = (await shown(visitor, path)).fields(path.partition("?")[0])
    return await send(visitor, to or path.partition("?")[0], fields | changes, expect)


async def send(visitor, path, fields, expect=303):
    reply = await visitor.post(path, fields, expect)
    return reply.headers["Location"] if expect == 303 else Shown(visitor, await reply.text())


async def exported(visitor, path):
    text = await visitor.get(path)
    assert text.startswith("\ufeff")
    return list(csv.DictReader(io.StringIO(text[1:], newline="")))
