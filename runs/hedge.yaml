# A thousand written calls, and two other options to hedge them with: `pde hedge`.
market: {spot: 100, rate: 5%, volatility: 20%}
option: {payoff: {type: call, strike: 100}, expiry: 0.5}
position:
  quantity: -1000
  hedge_with:
    - {payoff: {type: call, strike: 105}, expiry: 0.25}
    - {payoff: {type: put, strike: 95}, expiry: 2, exercise: american}
