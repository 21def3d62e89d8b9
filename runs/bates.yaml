# A call under Bates's model: Heston's variance and Merton's jumps.
market:
  spot: 100
  rate: 3%
  volatility: {type: heston, v0: 0.04, kappa: 2, theta: 0.05, xi: 0.4, rho: -0.6}
  jumps: {intensity: 0.5, mean: -0.15, deviation: 0.2}
option: {payoff: {type: call, strike: 105}, expiry: 1}
