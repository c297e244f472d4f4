/*
 * For the tables that an instance works out. Filling one is often the first hard work of its curve's code, so the engine
 * may change compilers in the middle of it. One slip there would spoil keys and signatures for the rest of the
 * instance's life, and a wrong EdDSA signature beside a right one can give the key away.
 */
#ifndef LIBSSL_WASM_TABLE_H
#define LIBSSL_WASM_TABLE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Each step can be undone, so a change in one word always shows. `size` is a multiple of 8. */
static uint64_t checksum(const void *table, size_t size)
{
    uint64_t sum = 0, word;

    for (size_t at = 0; at < size; at += sizeof word) {
        memcpy(&word, (const char *)table + at, sizeof word);
        sum = (sum ^ word) * 0x9e3779b97f4a7c15;
        sum ^= sum >> 32;
    }
    return sum;
}

/*
 * Traps if three tries give a wrong table. `expected` is the checksum of the table with which test/kernels/ passes. It
 * needs renewing if a change to the arithmetic, ours or upstream's, leaves the same numbers in other limbs.
 */
static __attribute__((noinline)) void fill_checked(void (*fill)(void), const void *table, size_t size, uint64_t expected)
{
    for (int attempt = 0; attempt < 3; attempt++) {
        fill();
        if (checksum(table, size) == expected)
            return;
    }
    __builtin_trap();
}

#endif
