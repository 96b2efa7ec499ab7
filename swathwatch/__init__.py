"""Onboard anomalous change detection for pushbroom hyperspectral sensors."""
