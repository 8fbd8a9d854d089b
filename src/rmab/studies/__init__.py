"""Settings in, tidy tables out: the reproduction, its claims, and sweeps."""
