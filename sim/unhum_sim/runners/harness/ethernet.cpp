// Is the PHY of a board: it drives and reads the RGMII pins, nibble by nibble.
// Arguments: the core's period in picoseconds; and 1 if the wire's clock may rest while it is idle.
// Times are uint64 picoseconds, and lengths uint32. Standard input has commands:
//   'F', a time, a length and a frame with its preamble: send it, from then on.
//   'R', a time: run until then, or until a frame has come. Standard output then gets the time, the
//   LEDs, a length, and that frame if there is one.

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>
#include <vector>

#include "Vharness.h"

namespace {

constexpr uint64_t HALF = 4000;  // of the wire's clock
constexpr int GAP = 12;          // bytes between frames
constexpr int LINGER = 256;      // bytes after the last, in which the MAC's queues run empty
constexpr int RESTING = 8;       // times slower

struct Frame {
    uint64_t from;
    std::vector<uint8_t> bytes;
};

template <typename T>
bool get(T* into, size_t count = 1) {
    return std::fread(into, sizeof *into, count, stdin) == count;
}

template <typename T>
void put(const T* from, size_t count = 1) {
    std::fwrite(from, sizeof *from, count, stdout);
}

struct Phy {
    std::deque<Frame> waiting;
    std::vector<uint8_t> heard;
    size_t place = 0;
    int gap = 0, idle = 0;
    uint8_t byte = 0;

    // Before an edge of the wire's clock.
    void drive(Vharness& top, uint64_t now) {
        if (top.rx_clk) {
            top.rx_data = byte >> 4;
            return;
        }
        top.rx_ctrl = !gap && !waiting.empty() && waiting.front().from <= now;
        byte = top.rx_ctrl ? waiting.front().bytes[place++] : 0;
        top.rx_data = byte & 15;
        gap -= gap > 0;
        if (top.rx_ctrl && place == waiting.front().bytes.size()) {
            waiting.pop_front();
            place = 0;
            gap = GAP;
        }
    }

    // After it. True once a frame has ended.
    bool listen(const Vharness& top) {
        if (top.rx_clk) idle = top.rx_ctrl || top.tx_ctrl ? 0 : idle + (idle < LINGER);
        if (!top.tx_ctrl) return !heard.empty();
        if (top.tx_clk) heard.push_back(top.tx_data);
        else if (!heard.empty()) heard.back() |= top.tx_data << 4;
        return false;
    }
};

}  // namespace

int main(int, char** arguments) {
    const uint64_t half = std::strtoull(arguments[1], nullptr, 10) / 2;
    const bool may_rest = std::atoi(arguments[2]);
    Verilated::randReset(2);
    Vharness top;
    top.clk = top.rx_clk = top.rx_ctrl = 0;
    Phy phy;
    uint64_t now = 0, core_edge = half, wire_edge = HALF, until;
    for (char command; get(&command) && get(&until);) {
        uint32_t length = 0;
        if (command == 'F') {
            if (!get(&length)) break;
            phy.waiting.push_back({until, std::vector<uint8_t>(length)});
            if (!get(phy.waiting.back().bytes.data(), length)) break;
            continue;
        }
        bool ended = false;
        while (now < until && !ended) {
            const bool wire = wire_edge < core_edge;
            now = wire ? wire_edge : core_edge;
            top.rst = now < 8 * half;
            if (wire) {
                phy.drive(top, now);
                top.rx_clk = !top.rx_clk;
            } else {
                top.clk = !top.clk;
                core_edge += half;
            }
            top.eval();
            if (wire) {
                ended = phy.listen(top);
                wire_edge += HALF * (may_rest && phy.idle == LINGER ? RESTING : 1);
            }
        }
        const uint8_t leds = top.locked | top.saturated << 1;
        length = ended ? phy.heard.size() : 0;
        put(&now);
        put(&leds);
        put(&length);
        put(phy.heard.data(), length);
        if (ended) phy.heard.clear();
        std::fflush(stdout);
    }
    top.final();
    return 0;
}
