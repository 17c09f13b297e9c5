"""Sending e-mail and webhooks."""
