"""The `knitter` command."""
