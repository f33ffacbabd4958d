"""Alembic revisions, applied when an operator starts. A released one never changes."""
