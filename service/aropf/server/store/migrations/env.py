"""Alembic runs this on the connection that `Database` hands it, inside that one's transaction."""

from alembic import context

from aropf.server.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
