"""The `--out` folder."""
