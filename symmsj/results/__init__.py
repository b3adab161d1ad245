"""What every solver hands on: the quantities, a solution's interface, and derived quantities."""
