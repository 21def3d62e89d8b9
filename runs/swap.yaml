# A swap that began a quarter ago.
market:
  rate: {quotes: curve_quotes.csv}
contract: {type: swap, side: receiver, rate: 4%, start: -0.25, end: 4.75, frequency: 2, notional: 100, last_fixing: 3.95%}
