"""What every layer shares: errors, the model base class, the clock and the Earth."""
