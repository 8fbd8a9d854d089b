ask: policies
base: {model: "model.py:tank", levels: 3, arms: 3, plays: 1, discount: 0.8, runs: 40}
grid:
  policy: [whittle, "policy.py:Patient"]
  leak: [0.2, 0.4]
figures:
  - {name: gap, x: leak, y: gap_percent}
