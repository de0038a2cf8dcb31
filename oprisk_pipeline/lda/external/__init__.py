"""Evidence from outside a cell's own losses: other banks' losses, priors and scenarios."""
