"""Curves as they are published, read into the quotes that a bootstrap takes."""
