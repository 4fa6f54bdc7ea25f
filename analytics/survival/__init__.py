"""Observed, relative and net survival."""
