"""Tables, plots, diagrams and the report."""
