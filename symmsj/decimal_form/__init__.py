"""Short formulas with rounded numbers. This is the one form that may use the float solver."""
