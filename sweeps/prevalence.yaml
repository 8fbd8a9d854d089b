# What share of random arms is indexable, and how often does a grid miss a violation?
ask: indexability
base:
  samples: 5000
grid:
  model: [banded, dense]
  bandwidth: [1, 2]
  states: [3, 4, 5, 10, 30, 50]
  discount: [0.9, 0.99, 1]
  grid_step: [0.05, 0.1]
# Counts out of 100,000 in Kimang Khun's PhD thesis, on work with Gast and Gaujal.
published:
  - { model: banded, bandwidth: 1, discount: 1, states: 3, share: 0.98731 }
  - { model: banded, bandwidth: 1, discount: 1, states: 4, share: 0.95067 }
  - { model: banded, bandwidth: 1, discount: 1, states: 5, share: 0.89198 }
  - { model: banded, bandwidth: 1, discount: 1, states: 10, share: 0.54129 }
  - { model: banded, bandwidth: 1, discount: 1, states: 30, share: 0.07094 }
  - { model: banded, bandwidth: 1, discount: 1, states: 50, share: 0.01823 }
  - { model: dense, discount: 1, states: 3, share: 0.99883 }
  - { model: dense, discount: 1, states: 4, share: 0.99931 }
  - { model: dense, discount: 1, states: 5, share: 0.99969 }
  - { model: dense, discount: 1, states: 10, share: 1 }
  - { model: dense, discount: 1, states: 30, share: 1 }
  - { model: dense, discount: 1, states: 50, share: 1 }
quick:
  base: { samples: 500 }
  grid: { states: [3, 5, 10] }
