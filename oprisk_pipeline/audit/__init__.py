"""The audit trail: explain, compare, replay and verify stored runs."""
