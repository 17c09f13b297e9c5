"""Residential load shaping, after Cruickshank, Henze, Balaji, Hodge and Florita, Energies 12 (2019) 3204.

`bands` alone loads no numpy, since the VEN runs it.
"""
