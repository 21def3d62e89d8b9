# A European call, which `pde compare` sets beside its closed form, 10.450584.
market:
  spot: 100
  rate: 5%
  volatility: 20%
option:
  payoff: {type: call, strike: 100}
  expiry: 1
