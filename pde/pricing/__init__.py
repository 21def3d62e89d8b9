"""A contract, a model and the engine joined into prices, Greeks and solved grids."""
