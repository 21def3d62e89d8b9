# A three-month call on a one-year American put.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff:
    type: compound
    kind: call
    strike: 6
    underlying: {payoff: {type: put, strike: 100}, expiry: 1, exercise: american}
  expiry: 0.25
