"""What follows a price: hedging a position, its margin account, and a book's risk."""
