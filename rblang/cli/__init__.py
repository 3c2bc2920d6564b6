"""The `rbl` command."""
