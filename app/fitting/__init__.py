"""Runs a method for a refresh, a Python function or a SQL function."""
