"""Running methods: on a refresh's tables, on a data frame, and from SQL."""
