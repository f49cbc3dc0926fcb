// Is the USB bridge of a board: it drives and reads the UART's pins, bit by bit.
// Arguments: the UART's clock in hertz; its ratio to the core's; the clocks of silence after which
// the board rests until the host speaks; and 2 if its state starts at random, or else 0.
// Standard input: uint32 words of baud << 8 | byte. Standard output: a byte, then the LEDs.

#include <poll.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <deque>

#include "Vharness.h"

namespace {

constexpr int BITS = 10;  // start, data, stop
constexpr int LOOK = 512;  // clocks between looks at the host

std::deque<uint8_t> coming;

// False once the host has gone.
bool listen(bool wait) {
    std::fflush(stdout);
    pollfd input{STDIN_FILENO, POLLIN, 0};
    if (poll(&input, 1, wait ? -1 : 0) <= 0) return true;
    uint8_t buffer[4096];
    const ssize_t count = read(STDIN_FILENO, buffer, sizeof buffer);
    if (count > 0) coming.insert(coming.end(), buffer, buffer + count);
    return count > 0;
}

struct Bridge {
    double hertz, bit = 1;  // a bit's length in clocks
    double sending = BITS, receiving = -1;  // in bits, since the start bit began
    uint32_t outgoing = 0, incoming = 0;
    int taken = 0;

    bool busy() const { return sending < BITS || receiving >= 0 || coming.size() >= 4; }

    void tick(Vharness& top) {
        if (sending >= BITS && coming.size() >= 4) {
            bit = hertz / (coming[1] | coming[2] << 8 | coming[3] << 16);
            outgoing = (coming[0] | 0x100) << 1;
            coming.erase(coming.begin(), coming.begin() + 4);
            sending -= BITS;
        }
        top.rx = sending >= BITS || (outgoing >> static_cast<int>(sending) & 1);
        sending = sending < BITS ? sending + 1 / bit : BITS;

        if (receiving < 0 && !top.tx) receiving = taken = incoming = 0;
        if (receiving < 0) return;
        if (receiving + 0.5 / bit >= taken + 0.5) incoming |= top.tx << taken++;
        receiving += 1 / bit;
        if (taken == BITS) {
            if (incoming >> (BITS - 1)) {
                std::putchar(incoming >> 1 & 0xFF);
                std::putchar(top.locked | top.saturated << 1);
            }
            receiving = -1;
        }
    }
};

}  // namespace

int main(int, char** arguments) {
    Bridge bridge{std::atof(arguments[1])};
    const int ratio = std::atoi(arguments[2]);
    const uint64_t patience = std::strtoull(arguments[3], nullptr, 10);
    Verilated::randReset(std::atoi(arguments[4]));
    Vharness top;
    top.rx = 1;
    constexpr uint64_t WAKING = 2000;  // clocks, in which the bridge is not yet there
    for (uint64_t clock = 0, heard = 0;; clock++) {
        top.rst = top.uart_rst = clock < 4;
        if (bridge.busy()) heard = clock;
        if (clock >= WAKING && clock % LOOK == 0 && !listen(clock - heard > patience)) break;
        // While the lines rest, the UART's clock is slowed to the core's: nothing depends on it.
        for (int i = 0; i < (bridge.busy() ? ratio : 1); i++) {
            top.clk = top.uart_clk = 0;
            top.eval();
            top.uart_clk = 1;
            top.clk = i == 0;
            top.eval();
            if (clock >= WAKING) bridge.tick(top);
        }
    }
    top.final();
    return 0;
}
