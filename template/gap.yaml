# How far is each policy from the LP bound, as the number of tanks grows?
ask: policies
base:
  model: "model.py:tank"
  discount: 0.9
  share_played: 0.125
  runs: 100
  gap_to: lp
  baseline: whittle # differences are from this policy; null leaves them out
grid:
  arms: [8, 32, 128]
  leak: [0.2, 0.5] # an argument of tank()
  policy: [whittle, round_robin, "policy.py:Patient"]
  patience: [0.2, 1] # an argument of Patient()
measures: ["fairness.py:least_served"] # each is a column, with its interval
as_costs: true # show minus the reward
names: { whittle: Whittle, round_robin: Round robin }
tables: # for a paper, in tables/values.tex
  - { name: values, rows: [arms, leak], columns: policy, value: value_per_arm }
figures:
  - { name: fairness, x: arms, y: least_served, hue: policy, col: leak, log: x }
  - { name: gap, x: arms, y: gap_percent, hue: policy, col: leak, log: [x, y] }
  # For one column of a paper. The size is in inches.
  - name: paper
    x: arms
    y: value_per_arm
    log: x
    xlabel: Number of tanks
    ylabel: Cost per tank
    size: [3.5, 2.5]
