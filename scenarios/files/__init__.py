"""Reading users' files, however they were saved: text, tables and the numbers in them."""
