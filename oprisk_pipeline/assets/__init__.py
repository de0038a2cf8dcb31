"""The stages as Dagster assets and checks, with their jobs, schedule and sensor."""
