"""Observation files, one module a format."""
