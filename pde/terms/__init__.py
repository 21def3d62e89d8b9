"""What users write down: options, instruments on rates, equations and solver settings, as checked data."""
