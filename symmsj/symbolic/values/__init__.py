"""An exact formula at a point, or over arrays."""
