"""Board tops, their serial link, and the FPGA build. Internal."""
