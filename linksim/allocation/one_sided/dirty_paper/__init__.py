"""The MMSE dirty-paper rate of the downlink."""
