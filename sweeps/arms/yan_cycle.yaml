# Gast, Gaujal and Yan's arm on which the best priority policy cycles, as used by Hong, Xie, Chen
# and Wang, "Restless Bandits with Average Reward: Breaking the Uniform Global Attractor
# Assumption" (2023).
name: yan_cycle
states: [0, 1, 2]
P0:
  - [0.02232142, 0.10229283, 0.87538575]
  - [0.03426605, 0.17175704, 0.79397691]
  - [0.52324756, 0.45523298, 0.02151947]
P1:
  - [0.14874601, 0.30435809, 0.54689589]
  - [0.56845754, 0.41117331, 0.02036915]
  - [0.2526557, 0.27310439, 0.4742399]
R:
  - [0, 0.37401552]
  - [0, 0.11740814]
  - [0, 0.07866135]
