"""Alembic revisions of the database schema, applied when a process starts."""
