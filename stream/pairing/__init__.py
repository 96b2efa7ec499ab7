"""Puts the reference under each test line: tracking, flow, and the misregistration that is left."""
