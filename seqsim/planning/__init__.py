"""Answers without a run: exact rows for a scenario, and a plan for one problem."""
