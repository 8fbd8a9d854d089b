"""The problem: arms, a criterion, a budget and a start.

The states of all distinct arms are numbered in one flat sequence, so a table of rewards or
priorities is one array whatever the arms' sizes, and identical arms share their entries.
"""
