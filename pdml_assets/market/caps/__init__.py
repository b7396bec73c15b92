"""Cap and caplet quotes, and the caplet vols that are stripped from them."""
