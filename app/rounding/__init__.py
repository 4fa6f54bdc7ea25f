"""Rounding the counts of a release by their keys. `sharing` uses it, and so may a method's sharing.py."""
