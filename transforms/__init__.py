"""Ibis expressions from text rows to records, cells and aggregates. Tables in, table out."""
