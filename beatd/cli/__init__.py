"""The `beatd` command. Each subcommand has a module, imported only when it runs."""
