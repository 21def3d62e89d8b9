# An American put under Heston's model, from Ikonen and Toivanen 2007. Draw it with --plot-kind plane.
market:
  spot: 10
  rate: 10%
  volatility: {type: heston, v0: 0.0625, kappa: 5, theta: 0.16, xi: 0.9, rho: 0.1}
option: {payoff: {type: put, strike: 10}, expiry: 0.25, exercise: american}
solver: {tolerance: 5e-4}
