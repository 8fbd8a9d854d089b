# member.yaml
states: [lapsed, engaged]
P:
  none: [[0.9, 0.1], [0.3, 0.7]]
  sms: [[0.8, 0.2], [0.2, 0.8]]
  visit: [[0.4, 0.6], [0.1, 0.9]]
R: [0, 1]
usage: { none: 0, sms: 1, visit: 4 }
