"""The papers' experiments, run again. Each is a function from a `Setup` to a `Finding`.

A claim's test is the paper's own number or ordering. Where the paper gives only words, the finding
says which number we read them as.
"""
