"""The verbs, each complete in itself. The command line only gives them flags and prints what they say."""
