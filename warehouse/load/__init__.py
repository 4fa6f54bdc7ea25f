"""From a project's files to the tables in `records` and `lexis`."""
