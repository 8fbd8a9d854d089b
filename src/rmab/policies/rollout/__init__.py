"""Rollout: its plain scorer, and the kernels that make the same decisions."""
