# An American put that comes alive if the stock closes a quarter at or below 85.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: put, strike: 100}
  expiry: 1
  exercise: american
  barrier: {type: down-and-in, level: 85, times: [0.25, 0.5, 0.75, 1]}
