# The eight-state conveyor of Hong, Xie, Chen and Wang, "Restless Bandits with Average Reward:
# Breaking the Uniform Global Attractor Assumption" (2023). Each state needs the right action to
# move on, and only the last one pays.
name: conveyor
states: [0, 1, 2, 3, 4, 5, 6, 7]
P0:
  - [1, 0, 0, 0, 0, 0, 0, 0]
  - [1, 0, 0, 0, 0, 0, 0, 0]
  - [0, 0.48, 0.52, 0, 0, 0, 0, 0]
  - [0, 0, 0.47, 0.53, 0, 0, 0, 0]
  - [0, 0, 0, 0, 0.9, 0.1, 0, 0]
  - [0, 0, 0, 0, 0, 0.9, 0.1, 0]
  - [0, 0, 0, 0, 0, 0, 0.9, 0.1]
  - [0.1, 0, 0, 0, 0, 0, 0, 0.9]
P1:
  - [0.9, 0.1, 0, 0, 0, 0, 0, 0]
  - [0, 0.9, 0.1, 0, 0, 0, 0, 0]
  - [0, 0, 0.9, 0.1, 0, 0, 0, 0]
  - [0, 0, 0, 0.9, 0.1, 0, 0, 0]
  - [0, 0, 0, 0.46, 0.54, 0, 0, 0]
  - [0, 0, 0, 0, 0.45, 0.55, 0, 0]
  - [0, 0, 0, 0, 0, 0.44, 0.56, 0]
  - [0, 0, 0, 0, 0, 0, 0.43, 0.57]
R:
  - [0, 0]
  - [0, 0]
  - [0, 0]
  - [0, 0]
  - [0, 0]
  - [0, 0]
  - [0, 0]
  - [0.1, 0]
