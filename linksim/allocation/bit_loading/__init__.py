"""From continuous powers to whole bits."""
