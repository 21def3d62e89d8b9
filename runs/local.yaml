# A down-and-out call under a table of local volatilities.
market:
  spot: 100
  rate: 4%
  volatility:
    type: local
    spots: [70, 90, 110, 130]
    times: [0.25, 1]
    values:
      - [38%, 27%, 20%, 19%]
      - [32%, 25%, 21%, 20%]
option:
  payoff: {type: call, strike: 100}
  expiry: 1
  barrier: {type: down-and-out, level: 85}
