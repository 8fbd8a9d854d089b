name: akbarzadeh
states: [1, 2, 3]

# Transition probabilities. A row is the current state and sums to 1.
P0:  # passive
  - [0.3629725945189038, 0.5027005401080217, 0.13432686537307462]
  - [0.0823, 0.7534, 0.1643]
  - [0.246, 0.0294, 0.7246]
P1:  # active
  - [0.1719, 0.1749, 0.6532]
  - [0.0547, 0.9317, 0.0136]
  - [0.1547, 0.6271, 0.2182]

# Rewards. A row is a state: [passive, active].
R:
  - [0, 0.44138]
  - [0, 0.8033]
  - [0, 0.14257]
