"""Interval data: reading the files that people have, and putting them on a regular grid."""
