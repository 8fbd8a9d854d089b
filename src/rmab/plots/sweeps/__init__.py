"""A sweep's default figures, laid out from its axes."""
