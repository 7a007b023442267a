"""One module per outside format: text in, plain records out."""
