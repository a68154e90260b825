"""Run by Alembic, inside the transaction that `storage.migrate` has begun."""

from alembic import context

context.configure(**context.config.attributes)
context.run_migrations()
