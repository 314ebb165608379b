"""The ways to precode and to receive."""
