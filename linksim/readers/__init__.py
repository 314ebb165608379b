"""From users' files to checked arrays."""
