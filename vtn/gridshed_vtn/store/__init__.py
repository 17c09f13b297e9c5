"""The database: tables, migrations, and queries that take a connection and return typed values."""
