# A call whose holder may lock in the gain once.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: shout, kind: call, strike: 100}
  expiry: 1
