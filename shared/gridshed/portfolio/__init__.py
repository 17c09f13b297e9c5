"""Tracking, benchmarking and improving a stock of buildings.

It follows the SHERPA project's "Operational Database" (deliverable D3.4.1, CIMNE, 2018).
"""
