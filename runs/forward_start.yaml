# A call whose strike is set in three months, 10% above the spot then.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: forward-start, kind: call, starts_at: 0.25, moneyness: 1.1}
  expiry: 1
