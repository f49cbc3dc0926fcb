"""The link over Ethernet: version 3."""
