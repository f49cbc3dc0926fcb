"""The board top with Ethernet at its RGMII pins, under cocotb."""
