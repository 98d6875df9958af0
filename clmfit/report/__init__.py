"""Results as terminal text, Markdown, HTML, JSON, CSV and plots. Users' text stays text in each."""
