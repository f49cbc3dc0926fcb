"""A core on a board: its top, the build of its bitstream, and flashing that."""
