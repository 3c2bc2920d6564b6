"""Open-PSA, Galileo and PRISM."""
