"""LexisDB: a cancer registry's files as a checked warehouse of Lexis cells, rates and trends."""
