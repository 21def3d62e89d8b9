# A floating-strike lookback put, with a maximum of 108 so far.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: lookback, kind: put, extreme: 108}
  expiry: 1
