# Every number of the reproduction. docs/configuration.md describes each key.
seed: 0

single_arms: # Figs. 1-3 and 7-15
  arms: # the paper's examples by name, or your own files
    - circular
    - restart_5
    - nonindexable_5
    - restart_10
    - restart_100
    - random_walk
    - akbarzadeh
    - nino_mora_indexable
    - nino_mora_nonindexable
    - modified_rewards
    - monotone_rewards
  discounts: [0.9, 0.99]
  grid: { low: -1, high: 1, step: 0.05 } # the subsidies of Algorithm 1
  tolerance: 1.0e-9 # its Delta, relative to the largest reward
  max_iterations: 10000 # its T_max

comparisons: # Figs. 4-6 and 16-23
  discount: 0.99
  plays: 1 # M; the paper does not give it
  arms: [3, 5, 10] # N
  horizons: [3, 4, 5] # H
  trajectories: 30 # L
  runs: 400
  policies: [myopic, myopic_active, whittle, rollout, lagrangian, lagrangian_rollout, random]
  scenarios: # the paper does not list these arms: they are reconstructions
    nonidentical_monotone: { model: monotone, states: 4, keep: rising }
    identical_monotone: { model: nino_mora_indexable }
    identical_nonmonotone: { model: monotone_rewards }
    identical_nonindexable: { model: nonindexable_5 }
    mixed: { model: [circular, akbarzadeh, nino_mora_indexable] }

claims:
  equal_within: 0.005 # policies count as equal within this share of their value
  rare_below: 0.05 # non-indexability counts as rare below this share of random arms
  random_arms: { count: 20000, states: 10, discounts: [0.99, 1] }

plots:
  dpi: 200

quick: # what --quick changes
  comparisons: { runs: 24 }
  claims: { random_arms: { count: 2000 } }
  plots: { dpi: 100 }
