# A swing option: the right to buy at 100 on any five of 26 fortnightly dates.
market: {spot: 100, rate: 3%, dividend_yield: 3%, volatility: 35%}
contract:
  type: term-sheet
  notional: 500
  state: {left: 5}
  clauses:
    - {times: {every: 1/26, to: 1}, when: left > 0, choice: holder, pay: spot - 100, set: {left: left - 1}}
