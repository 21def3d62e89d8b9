"""Tables of bonds: finding their columns, reading their rows and pricing them."""
