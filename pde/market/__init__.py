"""Markets, contract terms and solver settings, as frozen and checked data."""
