"""What people ask of the VEN, by a command or on the panel."""
