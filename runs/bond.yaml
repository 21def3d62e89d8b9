# A coupon bond from Kisbye 2024: it is worth 987.98, with an effective yield of 6.76%.
market:
  rate: {times: [0.5, 1, 1.5, 2], values: [5%, 5.8%, 6.4%, 6.8%], compounding: annual}
contract: {type: bond, face: 1000, coupon: 6%, frequency: 2, maturity: 2}
