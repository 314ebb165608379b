"""Real modems' per-tone dumps: read, turned into scenarios, and set beside the result."""
