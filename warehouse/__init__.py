"""File readers, storage and releases."""
