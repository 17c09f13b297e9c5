"""Publishes the event and the mode to a broker, for other building software."""

from gridshed_ven.mqtt.broker import check as check
from gridshed_ven.mqtt.publisher import run as run
