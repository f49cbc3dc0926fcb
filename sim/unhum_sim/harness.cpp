// Streams samples through the Verilated `folded` core, as fast as it takes them.
// Standard input: int16 samples. Standard output: one Result for each. Both in native byte order.

#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "Vcore.h"

struct Result {
    int32_t frequency;
    int16_t sample;
    int16_t saturated;
};

int main(int argc, char **argv) {
    const int latency = argc == 2 ? std::atoi(argv[1]) : 0;
    Vcore core;
    auto cycle = [&core] {
        core.clk = 0;
        core.eval();
        core.clk = 1;
        core.eval();
    };

    core.bypass = core.hold = core.in_valid = 0;
    core.out_ready = core.rst = 1;
    cycle();
    core.rst = 0;

    int16_t sample;
    while (std::fread(&sample, sizeof sample, 1, stdin) == 1) {
        core.in_sample = static_cast<uint16_t>(sample);
        core.in_valid = 1;
        cycle();
        core.in_valid = 0;
        for (int waited = 0; !core.out_valid; waited++) {
            if (waited == latency) {
                std::fprintf(stderr, "error: no result within %d cycles\n", latency);
                return 1;
            }
            cycle();
        }
        const Result result{static_cast<int32_t>(core.out_frequency),
                            static_cast<int16_t>(core.out_sample), core.out_saturated};
        if (std::fwrite(&result, sizeof result, 1, stdout) != 1) return 1;
        cycle();
    }
    core.final();
    return 0;
}
