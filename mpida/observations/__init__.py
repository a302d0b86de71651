"""The table of observations, their operators and their quality control."""
