"""Doing only the work that a change calls for. docs/how-to/scheduling.md describes what each step depends on."""
