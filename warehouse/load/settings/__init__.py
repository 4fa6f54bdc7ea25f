"""The settings that say what to load: the general ones, the sources and Spark."""
