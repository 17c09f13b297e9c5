"""Groups."""

from gridshed_vtn.api.operations import Section

section = Section("Groups")
