"""What is stored: records, checkpoints, optima, tickets, packs, and the tidy table made from them."""
