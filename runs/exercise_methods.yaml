# For `pde refine`: projection is first order; the methods that solve inside the step are second.
market:
  spot: 36
  rate: 6%
  volatility: 20%
option:
  payoff: {type: put, strike: 40}
  expiry: 1
  exercise: american
solver:
  space_steps: 64
  time_steps: 32
refine:
  variants:
    smooth-pasting: {exercise_method: smooth-pasting}
    projection: {exercise_method: projection}
    psor: {exercise_method: psor}
    brennan-schwartz: {exercise_method: brennan-schwartz}
    policy-iteration: {exercise_method: policy-iteration}
