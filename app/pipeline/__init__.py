"""The refresh, its preview and its cache."""
