"""Typed values and pure rules. Nothing here knows XML, SQL, sockets or the time of day."""
