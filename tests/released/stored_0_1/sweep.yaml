ask: policies
seed: 3
base: { model: [arm.yaml, restart], states: 3, arms: 3, discount: 0.9, runs: 30, gap_to: auto }
grid:
  plays: { from: 1, to: 2 }
  policy: [whittle, rollout]
quick: { base: { runs: 20 } }
