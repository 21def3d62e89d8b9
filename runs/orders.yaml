# For `pde refine`: the three classic schemes converge at orders 2 (in the space step), 1 and 2.
market:
  spot: 100
  rate: 5%
  volatility: 20%
option:
  payoff: {type: call, strike: 100}
  expiry: 1
solver:
  space_steps: 40
  time_steps: 20
  grid: uniform
refine:
  schemes: [explicit, implicit, crank-nicolson]
