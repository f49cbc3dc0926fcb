"""The stand-alone instrument: a board top and a model of its ADC, under cocotb."""
