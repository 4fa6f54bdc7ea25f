"""The input files of the demonstration project: a synthetic registry, and one published series beside it."""
