"""What a program imports, through `onebit` itself: the client and the encoder."""
