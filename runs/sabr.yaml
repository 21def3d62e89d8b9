# A five-year put on a future under SABR, where Hagan's expansion is already a little off.
market:
  spot: 100
  underlying: future
  rate: 3%
  volatility: {type: sabr, alpha: 2.5, beta: 0.5, nu: 0.5, rho: -0.4}
option:
  payoff: {type: put, strike: 80}
  expiry: 5
