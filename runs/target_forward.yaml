# A target redemption forward: buy at 97 each month, twice as much at a loss, until the gains reach 20.
market: {spot: 100, rate: 2%, volatility: 12%}
contract:
  type: term-sheet
  notional: 1200
  constants: {strike: 97, target: 20}
  state: {gained: 0}
  clauses:
    - {times: {every: 1m, to: 1}, when: gained + spot - strike >= target, pay: target - gained, end: true}
    - {times: {every: 1m, to: 1}, when: spot > strike, pay: spot - strike, set: {gained: gained + spot - strike}}
    - {times: {every: 1m, to: 1}, when: spot <= strike, pay: 2 * (spot - strike)}
