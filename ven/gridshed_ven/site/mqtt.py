"""The `[mqtt]` table."""

from gridshed.validation import StrictModel


class MqttSettings(StrictModel):
    """TO BE WRITTEN by its owner."""
