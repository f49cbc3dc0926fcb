"""The serial link: its frames, and the gateware that serves them. See docs/link.md."""
