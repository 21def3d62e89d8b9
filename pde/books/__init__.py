"""Tables of options: finding their columns, reading their rows and pricing them."""
