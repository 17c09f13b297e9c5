"""Price feeds."""

from gridshed_vtn.api.operations import Section

section = Section("Price feeds")
