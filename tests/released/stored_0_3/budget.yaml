ask: policies
base: {model: member.yaml, arms: 3, discount: 0.8, runs: 40}
grid:
  policy: [whittle, lagrangian]
  budget: [2, 5]
