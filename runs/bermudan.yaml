# A put that may be exercised each quarter.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: put, strike: 105}
  expiry: 1
  exercise: [0.25, 0.5, 0.75, 1]
