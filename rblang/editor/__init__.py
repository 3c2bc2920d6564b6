"""Support for editors: highlighting and the language server."""
