"""What the two engines share: their checked values and their tables, and none of their biology."""
