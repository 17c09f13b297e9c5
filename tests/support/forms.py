"""The console as a browser without script uses it: forms are read from pages, and sent as they stand."""

import csv
import io

import lxml.html


class Page:
    def __init__(self, visitor, html):
        self.visitor, self.root = visitor, lxml.html.fromstring(html)

    def texts(self, path):
        return [" ".join(each.text_content().split()) for each in self.root.xpath(path)]

    def text(self, id="main"):
        return " ".join(self.texts(f"//*[@id='{id}']"))

    def rows(self, table):
        rows = self.root.xpath(f"//table[@id='table-{table}']/tbody/tr")
        return [[" ".join(cell.text_content().split()) for cell in row] for row in rows]

    def value(self, name):
        return self.root.xpath("//input[@name=$name]/@value", name=name)[0]

    def buttons(self):
        return self.texts("//main//button")

    async def follow(self, path):
        return await page_at(self.visitor, self.root.xpath(f"{path}/@href")[0])

    async def press(self, text, /, expect=303, **typed):
        """The first button with that text, after typing into fields that its form must have."""
        button = self.root.xpath("//main//button[normalize-space()=$text]", text=text)[0]
        form = next(button.iterancestors("form"))
        assert typed.keys() <= set(form.fields.keys())
        fields = dict(form.form_values()) | typed
        if button.get("name"):
            fields[button.get("name")] = button.get("value")
        reply = await self.visitor.post(button.get("formaction", form.action), fields, expect=expect)
        if reply.status != 303:
            return Page(self.visitor, await reply.text())
        cookies = [
            self.visitor.headers["Cookie"],
            *(f"{name}={each.value}" for name, each in reply.cookies.items()),
        ]
        landed = await self.visitor.request("GET", reply.headers["Location"], {"Cookie": "; ".join(cookies)})
        assert landed.status == 200
        return Page(self.visitor, await landed.text())

    async def export(self, table):
        (address,) = self.root.xpath(f"//a[@id='{table}-csv']/@href")
        return list(csv.DictReader(io.StringIO((await self.visitor.get(address)).removeprefix("\ufeff"))))


async def page_at(visitor, path, expect=200):
    return Page(visitor, await visitor.get(path, expect))
