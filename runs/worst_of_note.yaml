# A ready-made autocallable on the worse of two stocks, with a call level that steps down.
market:
  spot: 100
  rate: 3%
  volatility: 22%
  second: {spot: 50, volatility: 28%, correlation: 0.5}
contract:
  type: autocallable
  worst_of: true
  times: [1, 2]
  coupon: 9%
  coupon_level: 70%
  call_level: [100%, 90%]
  barrier: 60%
solver: {tolerance: 0.01}
