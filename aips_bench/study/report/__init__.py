"""A study's tables, the figures drawn from them, and the page that holds both."""
