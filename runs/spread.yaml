# A call on the spread of two assets, from BENCHOP (von Sydow et al. 2015).
market:
  spot: 100
  rate: 3%
  volatility: 15%
  second: {spot: 90, volatility: 15%, correlation: 0.5}
option: {payoff: {type: basket, kind: call, weights: [1, -1], strike: 0}, expiry: 1}
