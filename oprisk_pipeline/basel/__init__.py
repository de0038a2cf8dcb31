"""The Basel taxonomy and the regulatory formulas."""
