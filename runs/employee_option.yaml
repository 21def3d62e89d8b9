# An employee's option, after Hull and White 2004: it vests in three years, and is exercised at twice its strike.
market: {spot: 50, rate: 5%, dividend_yield: 2%, volatility: 30%}
contract:
  type: term-sheet
  constants: {strike: 50, leaving: 0.06, multiple: 2}
  clauses:
    - {during: [0, 3], intensity: leaving, end: true}
    - {during: [3, 10], intensity: leaving, pay: "max(spot - strike, 0)", end: true}
    - {during: [3, 10], when: spot >= multiple * strike, pay: spot - strike, end: true}
    - {times: [10], pay: "max(spot - strike, 0)"}
