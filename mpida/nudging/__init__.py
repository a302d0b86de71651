"""Continuous assimilation: a term in the running model that draws it towards observations."""
