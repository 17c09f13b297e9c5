"""The library under the VTN and the VEN.

Public names are those in the `__all__` of this package, `gridshed.openadr` and `gridshed.mv`.
"""

from gridshed.errors import GridshedError

__all__ = ["GridshedError"]
