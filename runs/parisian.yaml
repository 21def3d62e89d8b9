# A Parisian call: it is knocked out once the stock has closed below 90 for three weeks in a row.
market: {spot: 100, rate: 4%, volatility: 28%}
contract:
  type: term-sheet
  state: {below: 0}
  clauses:
    - {times: {every: 1/52, to: 1}, set: {below: below + 1 if spot < 90 else 0}}
    - {times: {every: 1/52, to: 1}, when: below >= 3, end: true}
    - {times: [1], pay: "max(spot - 100, 0)"}
