"""Equipment protocols, behind one interface. These names are all that another package's adapter needs."""

from gridshed.validation import StrictModel
from gridshed_ven.adapters.interface import Adapter, DeviceError, DeviceSettings, Point, UnreachableError

__all__ = ["Adapter", "DeviceError", "DeviceSettings", "Point", "StrictModel", "UnreachableError"]
