"""`anf-rls` in fixed point: the one definition that the model and both cores execute.

`words` gives each register and coefficient its format, `program` lists the operations on them,
`machine` says what an operation does, and `model` runs the result.
"""
