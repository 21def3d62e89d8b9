"""Work that takes many solves: refinement, comparison and sweeps."""
