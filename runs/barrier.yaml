# An up-and-out call with a rebate, watched continuously.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: call, strike: 100}
  expiry: 1
  barrier: {type: up-and-out, level: 140, rebate: 1}
