"""Command line, comparison, reports and reproductions of the papers."""
