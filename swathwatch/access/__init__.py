"""Who may connect: endpoints, and CURVE keys."""
