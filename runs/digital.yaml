# A cash-or-nothing call.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: cash-or-nothing, kind: call, strike: 105, cash: 10}
  expiry: 1
