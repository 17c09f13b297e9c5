"""EiReport, with the VEN as the producer."""
