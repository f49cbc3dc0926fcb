// Streams samples through folded.v.
// Standard input: int16 samples. Standard output: one Result for each. Both in native byte order.

#include <cstdint>
#include <cstdio>

#include "Vharness.h"

struct Result {
    int32_t frequency;
    int16_t sample;
    int16_t saturated;
};

int main() {
    Vharness top;
    top.go = 0;
    top.rst = 1;
    top.eval();
    top.go = 1;
    top.eval();
    top.rst = 0;

    int16_t sample;
    while (std::fread(&sample, sizeof sample, 1, stdin) == 1) {
        top.in_sample = static_cast<uint16_t>(sample);
        top.go = !top.go;
        top.eval();  // aborts at Verilator's convergence limit if the core gives no result
        const Result result{static_cast<int32_t>(top.out_frequency),
                            static_cast<int16_t>(top.out_sample), top.out_saturated};
        if (std::fwrite(&result, sizeof result, 1, stdout) != 1) return 1;
    }
    top.final();
    return 0;
}
