"""An option set in its market: its dates in years, the limits on both, and what it needs of a grid."""
