"""What is asked of a decoder, checked once. The service and `onebit.decode` both come in this way."""
