# An Asian call on five quarterly fixings, one of them already past.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff:
    type: asian
    kind: call
    strike: 100
    fixings: [-0.1, 0.15, 0.4, 0.65, 0.9]
    average_so_far: 97
  expiry: 0.9
