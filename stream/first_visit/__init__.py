"""Flights that have no reference: searched by a single-pass detector, or only shown."""
