"""Event forms."""

from gridshed_vtn.console.kit import Section

section = Section()
