"""What compares or chooses among the solvers: check, evaluate, sweep and plot."""
