# For `pde refine`: the explicit scheme blows up until its time step is short enough.
market:
  spot: 100
  rate: 5%
  volatility: 20%
option:
  payoff: {type: call, strike: 100}
  expiry: 1
solver:
  scheme: explicit
  space_steps: 100
  time_steps: 5
  allow_unstable: true
refine:
  axis: time
  levels: 8
