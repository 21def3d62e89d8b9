# For `pde refine`: Crank-Nicolson's gamma converges only with a damped start.
market:
  spot: 100
  rate: 2%  # half the variance, which keeps the kink under the spot
  volatility: 20%
option:
  payoff: {type: call, strike: 100}
  expiry: 1
solver:
  scheme: {type: crank-nicolson, rannacher: false}
  space_steps: 200
  time_steps: 10
  grid: uniform
refine:
  quantity: gamma
  variants:
    undamped: {}
    damped: {scheme: crank-nicolson}
