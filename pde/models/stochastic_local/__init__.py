"""Stochastic local volatility.

`model` gives the solver Heston's factor under a leverage. To fit one to a surface, `density` marches the
joint density forward, `leverage` reads the mean variance at each spot off it, and `misfit` checks the result.
"""
