"""The Lagrangian relaxation, and the search for its prices."""
