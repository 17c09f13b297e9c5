"""Tests a VEN, by playing a VTN."""
