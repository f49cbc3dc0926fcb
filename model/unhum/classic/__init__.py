"""The field's other methods, written from their papers and manuals: docs/methods.md lists them.

Each module has a method's settings, and a `prepare` that turns them and the `Lines` to remove into
an `Estimator` of one channel's hum. `channelwise` does all the rest.

Textbook: the methods themselves. They are a least-squares fit of sines (`dft`, on `sines`),
spectrum interpolation (`interpolate`), Thomson's multitaper regression (`cleanline`, on
`multitaper`), one voice of the S-transform (`stransform`), and IIR band-stop filters (`notch`).

Ours, and heuristics: finding the frequency when none is given (`frequency`), bridging gaps
(`channelwise`), and closing the loop of a record that does not hold whole cycles (`interpolate`).
"""
