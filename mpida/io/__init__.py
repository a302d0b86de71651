"""Files: WRF states, background-error statistics, observations and reports."""
