"""Matching the labels of states and actions across the parts of an arm."""
