# A Bermudan swaption, on a curve bootstrapped from made-up quotes.
market:
  rate: {quotes: curve_quotes.csv}
  short_rate: {type: hull-white, reversion: 0.03, volatility: 0.01}
contract: {type: swaption, side: payer, rate: 4%, start: 1, end: 10, frequency: 1, notional: 100, exercise: bermudan}
