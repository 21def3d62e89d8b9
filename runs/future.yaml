# An American put on a futures price.
market:
  underlying: future
  spot: 75
  rate: 4%
  volatility: 32%
option:
  payoff: {type: put, strike: 75}
  expiry: 0.5
  exercise: american
