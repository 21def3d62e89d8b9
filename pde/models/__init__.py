"""How a market becomes an equation: its coordinates, its domain, its operator and its discounting."""
