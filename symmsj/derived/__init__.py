"""Quantities that follow from λ*, Δ(Y_d) and the model. Every solver shares these formulas."""
