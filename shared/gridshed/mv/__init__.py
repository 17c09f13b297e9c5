"""Measurement and verification: what a building would have drawn without an event."""

from gridshed.mv.estimate import Baseline, baseline
from gridshed.mv.history import BaselineError

__all__ = ["Baseline", "BaselineError", "baseline"]
