"""The PRISM language, which Storm reads too."""
