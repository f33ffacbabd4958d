"""Alembic's entry point. The peer hands it a connection that is already in a transaction."""

from alembic import context

context.configure(**context.config.attributes, transactional_ddl=True)
with context.begin_transaction():
    context.run_migrations()
