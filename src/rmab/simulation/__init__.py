"""Simulated runs of a policy, and estimates of its value."""
