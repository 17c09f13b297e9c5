"""Tests a VTN, by playing a VEN."""
