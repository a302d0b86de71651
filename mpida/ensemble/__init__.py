"""Ensembles: their perturbations, and their own analysis."""
