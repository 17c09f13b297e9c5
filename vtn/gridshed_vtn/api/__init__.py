"""The face that programs see: the operator API."""
