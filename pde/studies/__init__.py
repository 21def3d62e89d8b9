"""Work that takes many solves: refinement, comparison, implied volatility, books and sweeps."""
