# Choose after three months between a call and a put.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: chooser, strike: 100, choose_at: 0.25}
  expiry: 1
