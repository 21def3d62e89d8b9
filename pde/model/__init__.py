"""Options and markets: frozen, checked data."""
