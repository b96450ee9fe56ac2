"""Results laid out for reading, and printed as text, Markdown, LaTeX, HTML, CSV or JSON."""
