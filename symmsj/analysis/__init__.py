"""What compares or chooses among the solvers: check, evaluate, the open queue, sweep and plot."""
