"""Alerts, scores and covered ground in the formats that other programs read."""
