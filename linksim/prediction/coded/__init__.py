"""The errors that decoders leave."""
