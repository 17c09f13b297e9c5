"""Where intervals begin."""

from datetime import datetime, timedelta, tzinfo


def on_grid(moment: datetime, length: timedelta, zone: tzinfo) -> datetime:
    """The start of the interval that holds `moment`. Intervals follow the local clock, as a utility's do."""
    local = moment.astimezone(zone)
    into_hour = timedelta(minutes=local.minute, seconds=local.second, microseconds=local.microsecond)
    return moment - into_hour % length
