# A call on Perez Companc, with its volatility from closes: 0.184, where the market closed at 0.185.
# The figures are from González 1998. Outside the checkout, first run:
#   pde example perez_companc.csv > perez_companc.csv
market:
  date: 1998-04-14
  spot: 6.15
  rate: 10%
  volatility: {history: perez_companc.csv}
option:
  payoff: {type: call, strike: 6.44}
  expiry: 1998-06-19
