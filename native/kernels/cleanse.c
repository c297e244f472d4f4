/*
 * OPENSSL_cleanse, in the place of crypto/mem_clr.c, as every assembly port has. The allocator wipes each block that
 * it frees, and most are so short that leaving the module for memory.fill would be most of the cost.
 *
 * Constant time: it reads nothing, and its branches depend on the length alone.
 */
#include "kernel.h"

/* Volatile stores keep clang from turning the loops back into memory.fill. */
typedef v128_t unaligned_vector __attribute__((aligned(1), may_alias));

void OPENSSL_cleanse(void *block, size_t length)
{
    uint8_t *bytes = block;

    if (length > 512) {
        memset(bytes, 0, length);
    } else if (length >= sizeof(v128_t)) {
        for (size_t i = 0; i < length - sizeof(v128_t); i += sizeof(v128_t))
            *(volatile unaligned_vector *)(bytes + i) = wasm_i32x4_splat(0);
        wasm_v128_store(bytes + length - sizeof(v128_t), wasm_i32x4_splat(0));
    } else {
        for (size_t i = 0; i < length; i++)
            ((volatile uint8_t *)bytes)[i] = 0;
    }
    /* Keeps the stores even if a link-time optimizer sees that nothing reads them. */
    __asm__ volatile("" : : "r"(block) : "memory");
}
