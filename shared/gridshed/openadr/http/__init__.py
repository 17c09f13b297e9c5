"""OpenADR's simple HTTP transport, common to the VTN, the VEN and the probe."""
