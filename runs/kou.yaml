# An American put under Kou's jumps, whose logarithm is exponential either way. It is worth 2.8079.
market:
  spot: 100
  rate: 5%
  volatility: 15%
  jumps: {type: kou, intensity: 0.1, up_probability: 0.3445, up_mean: 0.328246, down_mean: 0.324939}
option: {payoff: {type: put, strike: 100}, expiry: 0.25, exercise: american}
