"""The mpida command, one module a subcommand."""
