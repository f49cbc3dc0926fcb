"""The stand-alone instrument: a board top and a model of its ADS1299, under cocotb."""
