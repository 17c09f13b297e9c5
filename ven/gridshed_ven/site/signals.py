"""Modes from prices, load dispatch and a demand limit."""

from gridshed.validation import StrictModel


class Prices(StrictModel):
    """TO BE WRITTEN by its owner."""


class Dispatch(StrictModel):
    """TO BE WRITTEN by its owner."""


class DemandLimit(StrictModel):
    """TO BE WRITTEN by its owner."""
