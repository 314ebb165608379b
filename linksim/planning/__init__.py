"""From a scenario to a modem: its channel, what it knows, its loading and its filters."""
