# For `pde compare`: trees oscillate toward the American put's price.
market:
  spot: 36
  rate: 6%
  volatility: 20%
option:
  payoff: {type: put, strike: 40}
  expiry: 1
  exercise: american
solver:
  tolerance: 1e-5
