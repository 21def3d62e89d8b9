"""Errors, checks, spelling and progress: what every other part shares."""
