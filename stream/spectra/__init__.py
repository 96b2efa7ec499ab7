"""From raw bands to components: channels, noise, the basis and band selection."""
