# A portfolio exercised as one contract, with two exercise regions.
market:
  spot: 100
  rate: 5%
  volatility: 25%
  dividend_yield: 6%
option:
  payoff:
    type: portfolio
    legs:
      - {type: put, strike: 90, quantity: 1}
      - {type: call, strike: 110, quantity: 1}
  expiry: 1
  exercise: american
