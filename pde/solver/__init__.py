"""From an option and a market to a solved grid."""
