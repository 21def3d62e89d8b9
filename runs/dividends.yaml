# An American call on a quote sheet: dates, curves and cash dividends.
market:
  date: 2026-01-05
  spot: 100
  rate: {times: [2026-04-05, 2027-01-05], values: [4.2%, 3.9%], compounding: annual}
  volatility: {times: [2026-04-05, 2027-01-05], values: [28%, 24%]}
  dividends:
    - {date: 2026-03-13, amount: 1.5}
    - {date: 2026-09-11, amount: 1.5}
option:
  payoff: {type: call, strike: 95}
  expiry: 2026-12-18
  exercise: american
