"""What all tables share."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal

from sqlalchemy import BigInteger, Connection, Dialect, MetaData, TypeDecorator, event

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TICK = timedelta(microseconds=1)


def microseconds(moment: datetime | None) -> int | None:
    return None if moment is None else (moment - _EPOCH) // _TICK


class UtcTime(TypeDecorator[datetime]):
    """Microseconds since 1970, which every database sorts and compares alike."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return microseconds(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else _EPOCH + value * _TICK


class Exact(TypeDecorator[Decimal]):
    """A decimal as a whole number of its last place, since SQLite would keep and sum it as a float."""

    impl = BigInteger
    cache_ok = True

    def __init__(self, places: int) -> None:
        super().__init__()
        self.places = places

    def process_bind_param(self, value: Decimal | None, dialect: Dialect) -> int | None:
        return None if value is None else int(Decimal(value).scaleb(self.places))

    def process_result_value(self, value: int | None, dialect: Dialect) -> Decimal | None:
        return None if value is None else Decimal(value).scaleb(-self.places)


# Named constraints are what lets a later migration alter a SQLite table.
metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

# A whole fleet's rows may come at once with a new value in one of these.
_FLEET_WIDE = ("event_id", "program_id", "group_id", "day", "price_day")


@event.listens_for(metadata, "after_create")
def _keep_no_statistics(made: MetaData, connection: Connection, **_: object) -> None:
    """With them PostgreSQL expects one row for a value that is new, and plans joins that take minutes."""
    if connection.dialect.name == "postgresql":
        for table in made.tables.values():
            for name in (each for each in _FLEET_WIDE if each in table.c):
                connection.exec_driver_sql(f'ALTER TABLE "{table.name}" ALTER "{name}" SET STATISTICS 0')
