"""The whole scenario: its sections, presets and file."""
