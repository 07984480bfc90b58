"""The madoa command: one module a subcommand."""
