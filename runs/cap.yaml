# A cap, under a model whose volatility is fitted to two quotes.
market:
  rate: 4%
  short_rate:
    type: hull-white
    reversion: 0.03
    quotes:
      - {type: swaption, rate: atm, start: 2, end: 7, frequency: 1, normal_volatility: 0.009}
      - {type: cap, rate: 4%, start: 0.5, end: 3, frequency: 2, black_volatility: 23%}
contract: {type: cap, rate: 4.5%, start: 0.5, end: 5, frequency: 2, notional: 100}
