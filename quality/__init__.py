"""Checks on listings (Ibis) and on cells (Great Expectations)."""
