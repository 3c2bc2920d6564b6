"""From the syntax tree to the IR: names, imports, templates, types and units."""
