"""How a portfolio's findings are put, for the console and the commands alike."""

from collections.abc import Sequence

from gridshed.portfolio.results import Face, Flexibility, Standing

FACES = {Face.GOOD: ":)", Face.NEUTRAL: ":|", Face.BAD: ":("}
UNITS = {"area": "kWh/m²", "occupants": "kWh per occupant"}
_TRAITS = {
    "organisation": "organisation",
    "use_type": "use",
    "construction_type": "construction",
    "hours_per_day": "hours",
    "days_per_week": "days",
    "postal_code": "postal code",
}


def criterion_text(criterion: Sequence[str]) -> str:
    *others, last = (_TRAITS[each] for each in criterion)
    return f"Same {', '.join(others)}{' and ' * bool(others)}{last}"


def standing_text(standing: Standing) -> str:
    first, last = standing.first_day, standing.last_day
    period = f"the week to {last.day} {last:%B %Y}" if (last - first).days < 7 else f"{first:%B %Y}"
    if standing.expected_kwh <= 0:
        return f"It used {standing.kwh:,.0f} kWh in {period}."
    more = 100 * (standing.kwh / standing.expected_kwh - 1)
    return f"In {period} it used {abs(more):.1f} % {'more' if more > 0 else 'less'} than expected."


def basis_text(shed: Flexibility) -> str:
    return {"measured": "Measured in events", "hourly": "Its hourly load", "bills": "Its bills alone"}[
        shed.basis
    ]


def stands_out(shed: Flexibility) -> bool | None:
    """Whether one event's shed would be seen above a baseline's error."""
    return None if shed.noise_kw is None else shed.kw > shed.noise_kw
