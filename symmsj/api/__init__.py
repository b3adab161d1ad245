"""What users hold: derivations, families and sensitivities."""
