"""Conformance probes: `vtn` plays a VEN against anybody's VTN, and `ven` a VTN for anybody's VEN."""
