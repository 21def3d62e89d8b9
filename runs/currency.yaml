# A call on the US dollar in pesos, with the peso rate quoted as a Treasury bill discount.
market:
  spot: 18.5
  rate: {value: 7.1%, compounding: discount}
  foreign_rate: {value: 4%, compounding: simple}
  volatility: 11%
option:
  payoff: {type: call, strike: 19}
  expiry: 0.25
