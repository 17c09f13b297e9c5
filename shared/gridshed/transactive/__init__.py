"""Transactive energy, after Cazalet and Sastry, "Transactive Device Architecture and Opportunities".

Only `planning` loads numpy.
"""
