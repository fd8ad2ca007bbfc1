"""Runs the revisions in the transaction that hostcap.app.storage.migrate has opened."""

from alembic import context

attributes = context.config.attributes
context.configure(connection=attributes["connection"], transactional_ddl=True)
context.run_migrations()
