"""What is stored: records, checkpoints, optima, tickets, and the tidy table made from them."""
