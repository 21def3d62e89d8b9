# A written American call, to follow along the made-up closes.csv: `pde margin` or `pde hedge`, with --along.
market: {spot: 100, rate: 4%, volatility: 30%, date: 2026-01-05}
option: {payoff: {type: call, strike: 100}, expiry: 2026-02-27, exercise: american}
position: {quantity: -1000, costs: 0.05%}
