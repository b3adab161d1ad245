"""From a ServiceProcess to formulas: the algebra, the forms, and their values."""
