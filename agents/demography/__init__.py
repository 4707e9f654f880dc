"""What a stock is expected to do, without simulation: life tables, equilibria, and the values that follow from them."""
