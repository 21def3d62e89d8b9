# A Bermudan call on the better of two assets. Draw it with --plot-kind plane.
market:
  spot: 100
  rate: 5%
  dividend_yield: 10%
  volatility: 20%
  second: {spot: 100, volatility: 20%, dividend_yield: 10%, correlation: 0}
option: {payoff: {type: best-of, kind: call, strike: 100}, expiry: 3, exercise: [1, 2, 3]}
