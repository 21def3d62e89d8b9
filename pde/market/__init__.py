"""The market alone: spot, rates, dividends, volatility and the other factors, as checked data."""
