"""A comparison's results as text, CSV, JSON, LaTeX, a picture and a page."""
