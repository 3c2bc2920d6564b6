"""A text language for system reliability models, and its compiler."""
