"""Finite Markov decision processes, solved by policy iteration and checked state by state.

The relaxed arms of a bandit and its joint chain are both such processes. They come in batches of
n processes with K states and A actions each. In every table the process is the last axis, so that
NumPy's inner loops are long even where K is 3.
"""
