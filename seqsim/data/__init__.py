"""Reads observations from a data file, as people really keep them. Start at reader.py."""
