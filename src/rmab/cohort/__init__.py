"""From a log to arms, and from arms and today's states to a list of whom to act on.

joint_model the model of all actions together, and its fit
prior       each pooling, as a Dirichlet prior; and what stands in for moves never seen
circumstances  the effects of a row's period and covariates, taken out of the counts
evidence    how much evidence there is, in words
programme   a log with its rewards and actions, from the arguments of `estimate`
estimation  `estimate`, and the arm file that it writes
propensity  the chances that the log's actions had
rules       the lists that `evaluate` judges
weights     how a list would play, and weights that make the log resemble it
judging     each list's gain, with its interval and the checks of the model
evaluation  `evaluate`
members     a cohort's arms, with the counts behind them
decision    one decision of a policy, among the available arms
posterior   draws of the arms' transitions
chances     the same decision for each draw
planning    `plan`
"""
