"""Finite differences for linear parabolic equations. Nothing here knows any finance."""
