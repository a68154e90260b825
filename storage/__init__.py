"""The database: schema, migrations and the append-only log."""
