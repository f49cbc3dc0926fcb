"""From a core to a board or a chip, and the link to a board. Only `driver` is public."""
