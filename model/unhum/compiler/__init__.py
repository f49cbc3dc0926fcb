"""One language of values for equations, and the back ends that run it.

`values` is the language, and `records` lays its named tuples out in memory. The back ends are
`numpy_backend`, which computes at once; `llvm_backend`, which emits SIMD code into a Numba kernel;
and `sequencer`, which assembles a program for the `array` core. `simd` and `tiles` let a kernel's
own loops use the LLVM back end's operators. docs/compiler.md has the whole.
"""
