# An American put under constant elasticity of variance: volatility rises as the stock falls.
market:
  spot: 100
  rate: 5%
  volatility: {type: cev, sigma: 2.5, beta: 0.5}   # 25% at today's spot
option:
  payoff: {type: put, strike: 100}
  expiry: 1
  exercise: american
