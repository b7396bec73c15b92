"""`pdml init`: a draft of market.yaml, from what a folder's files say of themselves."""
