# A corporate bond that its issuer may call on two dates and then at any time, on a file of Treasury par yields.
market:
  rate: {file: treasury-par-yields.csv, rates: par}
  short_rate: {type: hull-white, reversion: 0.05, volatility: 0.009}
contract:
  type: bond
  convention: us-corporate
  settlement_days: 1
  coupon: 5.75%
  maturity: 2036-06-15
  spread: 1.1%
  price: 100.25
  calls:
    - {time: 2029-06-15, price: 102}
    - {time: 2030-06-15, price: 101}
    - {from: 2031-06-15, price: 100}
