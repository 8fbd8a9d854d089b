"""Exact values, from the joint chain of all arms."""
