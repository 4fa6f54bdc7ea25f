"""lexisdb.toml: its models, and reading it with errors that name the line."""
