"""From Lexis cells to the tables in `agg`, and the checks that need events and population together."""
