# The policy comparisons on 100 random instances of each family.
ask: policies
base:
  discount: 0.99
  arms: 5
  states: 4
  keep: indexable # so that Whittle is defined
  runs: 100
grid:
  model: [dense, banded, monotone]
  instance: { from: 1, to: 100 }
  policy: [myopic, rollout, whittle, lagrangian, lagrangian_rollout]
quick:
  base: { runs: 24 }
  grid: { instance: { from: 1, to: 5 } }
