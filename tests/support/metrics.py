"""A scrape, as Prometheus's own library reads it."""

from prometheus_client.parser import text_string_to_metric_families


class Scrape:
    def __init__(self, text):
        families = list(text_string_to_metric_families(text))
        self.samples = [sample for family in families for sample in family.samples]
        series = {(each.name, frozenset(each.labels.items())) for each in self.samples}
        assert (len(series), len({each.name for each in families})) == (len(self.samples), len(families))

    def matching(self, name, **labels):
        return [each for each in self.samples if each.name == name and labels.items() <= each.labels.items()]

    def total(self, name, **labels):
        """None if there is no such series."""
        found = self.matching(f"gridshed_{name}", **labels)
        return sum(each.value for each in found) if found else None


async def scrape(http, token, url="/metrics"):
    reply = await http.get(url, headers={"Authorization": f"Bearer {token}"})
    assert (reply.status, reply.content_type) == (200, "text/plain")
    return Scrape(await reply.text())
