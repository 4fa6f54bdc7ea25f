"""The warehouse schema, reference data and macros, as plain SQL files."""
