"""Times whole processes against R and statsmodels. docs/performance.md has the commands and the figures."""
