"""The Python functions: one for each method, and the connection to a project."""
