"""Values and bounds: MDPs, the Lagrangian relaxation, the LP and the joint chain."""
