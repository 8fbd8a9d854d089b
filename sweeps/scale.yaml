# How does each policy's gap change from 10 arms to 10,000, with a fixed share played?
ask: policies
base: { discount: 0.9, share_played: 0.4, runs: 30, gap_to: lp }
grid:
  arms: [10, 100, 1000, 10000]
  policy: [myopic, whittle, lagrangian, lp_update]
cases:
  # The paper's scenarios, and its first arm.
  nonidentical_monotone: { base: { model: monotone, states: 4, keep: rising } }
  identical_monotone: { base: { model: nino_mora_indexable } }
  identical_nonmonotone: { base: { model: monotone_rewards } }
  identical_nonindexable:
    base: { model: nonindexable_5 }
    grid: { policy: [myopic, lagrangian, lp_update] }
  mixed: { base: { model: [circular, akbarzadeh, nino_mora_indexable] } }
  circular: { base: { model: circular } }
  # The standard models. The shares make the budget scarce, so that the choice matters.
  age: { base: { model: age, states: 30, success: 0.5, share_played: 0.2 } }
  queue: { base: { model: queue, states: 30, arrival: 0.15 } }
  maintenance: { base: { model: maintenance, share_played: 0.1 } }
  deadline: { base: { model: deadline } }
  bernoulli: { base: { model: bernoulli, depth: 8 } }
  channel: { base: { model: channel, p01: 0.2, p11: 0.8 } }
  # Where the LP bound is loose: the gaps of `auto` to the statistical information bound.
  dense:
    base: { model: dense, states: 4, gap_to: information, runs: 200 }
    grid: { arms: [10, 30, 100], policy: [myopic, auto] }
  birth_death:
    base: { model: banded, states: 4, gap_to: information, runs: 200 }
    grid: { arms: [10, 30, 100], policy: [myopic, auto] }
quick:
  base: { runs: 4, discount: 0.6 }
  grid: { arms: [100, 1000] }
  cases:
    nonidentical_monotone: { grid: { arms: [100, 200] } }
    dense: { base: { runs: 40 }, grid: { arms: [4, 5] } }
    birth_death: { base: { runs: 40 }, grid: { arms: [4, 5] } }
