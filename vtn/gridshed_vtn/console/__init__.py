"""The face that operators see: server-rendered pages."""
