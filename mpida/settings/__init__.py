"""Every setting, declared once, and its TOML and namelist spellings."""
