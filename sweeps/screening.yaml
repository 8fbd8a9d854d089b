# Screening applicants, from Brown and Smith, "Index Policies and Performance Bounds for Dynamic
# Selection Problems" (2020). A quarter are screened in each of four periods, and a quarter are
# admitted in the fifth. With a price for each period, the gap per applicant tends to 0.
ask: policies
base:
  { model: "arms/screening.py:applicant", discount: 1, periods: 5, share_played: 0.25, runs: 1000 }
grid:
  trials: [1, 5]
  arms: [16, 64, 256, 1024, 4096]
  policy: [myopic, lagrangian, lp_update]
quick:
  base: { runs: 50 }
  grid: { arms: [64, 1024], policy: [myopic, lagrangian] }
