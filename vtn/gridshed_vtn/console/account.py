"""A user's own password and tokens."""

from gridshed_vtn.console.kit import Section

section = Section()
