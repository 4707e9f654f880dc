"""What all figures share: their size and type, colours, panels, files, and the numbers that they show."""
