"""Backups, restores, the move to PostgreSQL, and upgrades. A backup of either database is a SQLite file."""
