"""Scenario tables: simulated, historical and stressed."""
