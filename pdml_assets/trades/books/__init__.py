"""A book of trades on one market day:

read_book -> value_trade, for each ticket -> BookValues -> book_files
"""
