"""The LP (fluid) relaxation: the budget is held in expectation at every step."""
