# A butterfly. `--plot fly.png` draws its profit and break-even points.
market:
  spot: 100
  rate: 5%
  volatility: 25%
option:
  payoff: {type: butterfly, lower: 85, upper: 115}
  expiry: 0.5
output:
  plot_kind: profit
