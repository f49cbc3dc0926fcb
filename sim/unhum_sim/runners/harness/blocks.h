// The pipe between `verilated.py` and a core's harness, in native byte order. In comes a block:
// a uint64 count, and that many int32 samples. Out goes a Result for each, when all are done.

#include <cstdint>
#include <cstdio>
#include <vector>

struct Result {
    uint64_t clock;  // at which the sample was taken, if the harness counts them
    int32_t sample;  // its lowest bits
    int32_t frequency;
    int32_t locked;
    int32_t saturated;
};

inline bool read_block(std::vector<int32_t>& samples) {
    uint64_t count;
    if (std::fread(&count, sizeof count, 1, stdin) != 1) return false;
    samples.resize(count);
    return std::fread(samples.data(), sizeof(int32_t), count, stdin) == count;
}

inline bool write_block(const std::vector<Result>& results) {
    const size_t written = std::fwrite(results.data(), sizeof(Result), results.size(), stdout);
    return written == results.size() && std::fflush(stdout) == 0;
}
