// Streams blocks of samples through folded.v.

#include "Vharness.h"
#include "blocks.h"

int main() {
    Vharness top;
    top.go = 0;
    top.rst = 1;
    top.eval();
    top.go = 1;
    top.eval();
    top.rst = 0;

    std::vector<int32_t> samples;
    while (read_block(samples)) {
        std::vector<Result> results;
        for (const int32_t sample : samples) {
            top.in_sample = sample;
            top.go = !top.go;
            top.eval();  // aborts at Verilator's convergence limit if the core gives no result
            const int32_t frequency = top.out_frequency;
            results.push_back({0, top.out_sample, frequency, true, top.out_saturated});
        }
        if (!write_block(results)) return 1;
    }
    top.final();
    return 0;
}
