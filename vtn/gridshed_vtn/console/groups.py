"""Groups of VENs."""

from gridshed_vtn.console.kit import Section

section = Section()
