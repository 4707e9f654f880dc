"""Parameter tables, column descriptions and citations."""
