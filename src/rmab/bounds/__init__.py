"""Upper bounds on the value of every policy, from relaxations of the budget."""
