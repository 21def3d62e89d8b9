# An up-and-out call under Heston's variance, with a leverage that is fitted so that the smile comes back.
market:
  spot: 100
  rate: 4%
  volatility:
    type: slv
    v0: 0.04
    kappa: 2
    theta: 0.05
    xi: 0.4
    rho: -0.6
    surface:
      strikes: [80, 90, 100, 110, 120]
      times: [0.25, 0.5, 1]
      values:
        - [29.0%, 24.6%, 20.5%, 18.0%, 17.6%]
        - [27.2%, 23.8%, 20.7%, 18.5%, 17.6%]
        - [25.8%, 23.3%, 21.0%, 19.2%, 18.1%]
option:
  payoff: {type: call, strike: 100}
  expiry: 1
  barrier: {type: up-and-out, level: 130}
