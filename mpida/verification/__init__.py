"""Forecasts against observations, analyses and best tracks."""

from mpida.verification.run import verify

__all__ = ["verify"]
