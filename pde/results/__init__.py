"""What comes back: solutions, their figures and their grids."""
