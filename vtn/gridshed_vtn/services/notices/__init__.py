"""Contacts, what each is told, and the outbox."""
