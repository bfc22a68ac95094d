"""Complex baseband at one uplink beam, and its statistics."""
