"""From bytes to text to a syntax tree, and back."""
