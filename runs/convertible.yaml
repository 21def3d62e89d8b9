# The convertible bond of Ayache, Forsyth and Vetzal 2003, with default risk, a call window and a put.
market: {spot: 100, rate: 5%, volatility: 20%}
contract:
  type: convertible
  maturity: 5
  coupon: 8%
  frequency: 2
  conversion_ratio: 1
  default_intensity: 2%
  calls: [{from: 2, to: 5, price: 110}]
  puts: [{time: 3, price: 105}]
