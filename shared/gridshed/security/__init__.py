"""Certificates, TLS and replay protection, with no knowledge of any message."""
