"""Things on the ground: which alerts are sightings of the same one, across legs and across visits."""
