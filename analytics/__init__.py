"""The mathematics: arrays in, frozen results out. No database and no files."""
