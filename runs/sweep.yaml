# For `pde sweep`: the American put over spot, volatility and scheme.
market:
  spot: 36
  rate: 6%
  volatility: 20%
option:
  payoff: {type: put, strike: 40}
  expiry: 1
  exercise: american
sweep:
  market.spot: {from: 32, to: 48, step: 2}
  market.volatility: [15%, 20%, 30%]
  solver.scheme: [bdf2, crank-nicolson]
