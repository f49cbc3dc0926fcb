"""What moves: the hum that is left when each line's steady part has been taken out.

Frequencies are in cycles a frame from the line, so 0.02 is about 1 Hz.
"""
