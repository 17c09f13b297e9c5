"""The baseline methods, one to a file. Each is a function from a `History` to a `Fit`."""

from collections.abc import Callable

from gridshed.domain.baselines import Method
from gridshed.mv.history import Fit, History
from gridshed.mv.methods.nyiso_cbl import nyiso_cbl
from gridshed.mv.methods.oatr import oatr

METHODS: dict[str, Callable[[History], Fit]] = {Method.NYISO_CBL: nyiso_cbl, Method.OATR: oatr}
