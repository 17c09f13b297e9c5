"""PostgreSQL gives a sum or a mean of whole numbers as NUMERIC, which psycopg would make a Decimal."""

from psycopg.abc import Buffer
from psycopg.adapt import Loader


class PlainNumbers(Loader):
    """As SQLite gives them. No column is NUMERIC."""

    def load(self, data: Buffer) -> int | float:
        text = bytes(data)
        return int(text) if text.lstrip(b"-").isdigit() else float(text)
