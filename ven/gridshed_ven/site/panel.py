"""The `[panel]` table."""

from gridshed.validation import StrictModel


class PanelSettings(StrictModel):
    """TO BE WRITTEN by its owner."""
