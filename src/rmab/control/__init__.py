"""Many arms: exactly M of N are played at each step, to maximise the expected discounted reward.

The states of all distinct arm models are numbered in one flat sequence, so a table of rewards or
priorities is one array whatever the arms' sizes, and identical arms share their entries.
"""
