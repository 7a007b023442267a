"""Configs, jobs, reports and the command line."""
