"""WRF-ARW files."""
