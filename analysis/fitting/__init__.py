"""From a length-at-age file to a study of the stock model."""
