"""The whole loop on one machine. It reaches the VTN only as a user does: by command and over HTTP."""
