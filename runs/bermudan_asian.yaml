# A Bermudan Asian call: from the sixth monthly fixing on, the holder may take the average so far less 100.
market: {spot: 100, rate: 5%, volatility: 25%}
contract:
  type: term-sheet
  state: {total: 0, fixings: 0}
  clauses:
    - {times: {every: 1m, to: 1}, set: {total: total + spot, fixings: fixings + 1}}
    - {times: {every: 1m, from: 6m, to: 1}, choice: holder, pay: total / fixings - 100, end: true}
