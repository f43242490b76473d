"""What to buy, and in which year."""
