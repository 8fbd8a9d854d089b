# Where does each of the paper's arms stop being indexable? Discount 1 is average reward.
ask: indexability
grid:
  model:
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
  discount: { from: 0.5, to: 1, step: 0.001 }
quick:
  grid: { discount: { from: 0.5, to: 1, step: 0.05 } }
