# For `pde refine`: at a low volatility and a high rate, the classic transform needs far finer grids.
market:
  spot: 100
  rate: 22%
  volatility: 7.3%
option:
  payoff: {type: call, strike: 100}
  expiry: 1
solver:
  scheme: crank-nicolson
  space_steps: 100
  time_steps: 50
  grid: uniform
refine:
  variants:
    moving: {transform: moving}
    classic: {transform: classic}
