# An American put under Merton's jumps. Published finite differences give 3.24125.
market:
  spot: 100
  rate: 5%
  volatility: 15%
  jumps: {intensity: 0.1, mean: -0.9, deviation: 0.45}
option: {payoff: {type: put, strike: 100}, expiry: 0.25, exercise: american}
