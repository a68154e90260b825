"""Opening a database, its transactions and its locks, on SQLite and PostgreSQL."""
