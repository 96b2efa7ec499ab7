"""The search over misregistration that LCRA and the GLRT share."""
