# An American put. Its true price is 4.486674.
market:
  spot: 36
  rate: 6%
  volatility: 20%
option:
  payoff: {type: put, strike: 40}
  expiry: 1
  exercise: american
output:  # optional; paths are relative to this file
  file: american_put.h5
  plot: american_put.png
