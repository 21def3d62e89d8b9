# A bond that its issuer may call on three dates, and its holder may put on one.
market:
  date: 2026-03-02
  day_count: 30/360
  rate: {times: [1, 5, 10], values: [3.8%, 4.1%, 4.4%]}
  short_rate: {type: hull-white, reversion: 0.05, volatility: 0.009}
contract:
  type: bond
  face: 1000
  coupon: 5%
  frequency: 2
  day_count: 30/360
  maturity: 2034-06-15
  calls:
    - {time: 2028-06-15, price: 102}
    - {time: 2030-06-15, price: 101}
    - {time: 2032-06-15, price: 100}
  puts:
    - {time: 2031-06-15, price: 97}
