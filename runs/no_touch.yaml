# A double no-touch: 10 at expiry if the stock stays between 80 and 125.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: cash, amount: 10}
  expiry: 0.5
  barrier: {type: double-out, lower: 80, upper: 125}
