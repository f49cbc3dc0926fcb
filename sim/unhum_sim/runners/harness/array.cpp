// Streams whole frames through the `array` core, with input always on offer and the output ready.
// Argument: the number of channels. Standard input: int32 samples. Standard output: a Result for
// each. Both in native byte order.

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>

#include "Vharness.h"

struct Result {
    uint64_t clock;  // at which the sample was taken
    int32_t sample;  // its lowest bits
    int32_t frequency;
    int32_t locked;
    int32_t saturated;
};

constexpr uint64_t PATIENCE = 100'000'000;  // clocks

int main(int, char** arguments) {
    const int channels = std::atoi(arguments[1]);
    Vharness core;
    std::deque<Result> inside;
    int32_t sample = 0;
    bool more = std::fread(&sample, sizeof sample, 1, stdin) == 1;
    core.out_ready = 1;
    core.bypass = core.hold = 0;
    for (uint64_t clock = 0, taken = 0, last = 0; more || !inside.empty(); clock++) {
        core.rst = clock == 0;
        core.in_valid = more;
        core.in_first = taken % channels == 0;
        core.in_sample = sample;
        core.clk = 0;
        core.eval();
        if (!core.rst && core.out_valid) {
            if (inside.empty()) return std::fputs("error: a result came twice\n", stderr), 1;
            inside.front().sample = core.out_sample;
            inside.front().saturated = core.out_saturated;
            if (std::fwrite(&inside.front(), sizeof(Result), 1, stdout) != 1) return 1;
            inside.pop_front();
        }
        if (!core.rst && more && core.in_ready) {
            inside.push_back({clock, 0, static_cast<int32_t>(core.out_frequency), core.out_locked, 0});
            more = std::fread(&sample, sizeof sample, 1, stdin) == 1;
            taken++;
            last = clock;
        }
        if (clock - last > PATIENCE) return std::fputs("error: the core stands still\n", stderr), 1;
        core.clk = 1;
        core.eval();
    }
    core.final();
    return 0;
}
