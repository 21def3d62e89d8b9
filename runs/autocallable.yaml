# An autocallable note, clause by clause: coupons with memory, early redemption, and a put that knocks in.
market: {spot: 100, rate: 3%, dividend_yield: 1%, volatility: 25%}
contract:
  type: term-sheet
  constants: {coupon: 2, barrier: 60}
  state: {owed: 0, hit: 0}
  clauses:
    - {during: [0, 2], when: spot <= barrier, set: {hit: 1}}
    - {times: {every: 3m, to: 2}, set: {owed: owed + 1}}
    - {times: {every: 3m, to: 2}, when: spot >= 70, pay: coupon * owed, set: {owed: 0}}
    - {times: {every: 3m, to: 2}, when: spot >= 100, pay: 100, end: true}
    - {times: [2], pay: "100 - hit * max(100 - spot, 0)"}
