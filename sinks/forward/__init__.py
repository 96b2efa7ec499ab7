"""Relays a live feed to tactical displays and message brokers."""
