// Streams blocks of whole frames through any core with handshakes, with input always on offer and
// the output ready. Argument: the number of channels.

#include <cstdlib>

#include "Vharness.h"
#include "blocks.h"

constexpr uint64_t PATIENCE = 100'000'000;  // clocks

// A core with frames tells the frequency as it takes a sample, and any other with the result.
template <class Core>
constexpr bool has_frames = requires(Core core) { core.in_first; };

void mark_first(auto& core, bool first) {
    if constexpr (has_frames<decltype(core)>) core.in_first = first;
}

int32_t locked(auto& core) {
    if constexpr (requires { core.out_locked; }) return core.out_locked;
    else return true;
}

int main(int, char** arguments) {
    const int channels = std::atoi(arguments[1]);
    Vharness core;
    core.out_ready = 1;
    core.bypass = core.hold = 0;

    std::vector<int32_t> samples;
    for (uint64_t clock = 0; read_block(samples);) {
        std::vector<Result> results;
        for (uint64_t given = 0, last = clock; given < samples.size(); clock++) {
            const uint64_t taken = results.size();
            core.rst = clock == 0;
            core.in_valid = taken < samples.size();
            mark_first(core, taken % channels == 0);
            core.in_sample = core.in_valid ? samples[taken] : 0;
            core.clk = 0;
            core.eval();
            if (!core.rst && core.out_valid) {
                if (given == taken) return std::fputs("error: a result came twice\n", stderr), 1;
                results[given].sample = core.out_sample;
                if (!has_frames<Vharness>) results[given].frequency = core.out_frequency;
                results[given++].saturated = core.out_saturated;
            }
            if (!core.rst && core.in_valid && core.in_ready) {
                const int32_t frequency = core.out_frequency;
                results.push_back({clock, 0, frequency, locked(core), 0});
                last = clock;
            }
            if (clock - last > PATIENCE) return std::fputs("error: the core stands still\n", stderr), 1;
            core.clk = 1;
            core.eval();
        }
        if (!write_block(results)) return 1;
    }
    core.final();
    return 0;
}
