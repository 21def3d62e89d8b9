# The four alternating-direction schemes under Heston's model: `pde refine`.
market:
  spot: 100
  rate: 3%
  volatility: {type: heston, v0: 0.04, kappa: 2, theta: 0.05, xi: 0.5, rho: -0.7}
option: {payoff: {type: call, strike: 100}, expiry: 1}
solver: {space_steps: 128, time_steps: 16}
refine:
  axis: time
  levels: 7
  schemes: [douglas, craig-sneyd, modified-craig-sneyd, hundsdorfer-verwer]
