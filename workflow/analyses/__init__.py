"""Analyses of a cohort or a fit that only the workflow runs."""
