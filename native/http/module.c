/* The module's memory, and what libc would ask of a system. */
#include "module.h"
#include <stdlib.h>
#include <time.h>

#define PAGE_BYTES 65536

uint8_t buffer[2 * INPUT_BYTES];

uint8_t *EXPORT(http_buffer)(void) { return buffer; }

void *EXPORT(http_malloc)(size_t size) { return malloc(size); }

void EXPORT(http_free)(void *pointer) { free(pointer); }

void *sbrk(intptr_t more)
{
    size_t pages = more > 0 ? ((size_t)more + PAGE_BYTES - 1) / PAGE_BYTES : 0;
    size_t before = more < 0 ? SIZE_MAX : __builtin_wasm_memory_grow(0, pages);
    return before == SIZE_MAX ? (void *)-1 : (void *)(before * PAGE_BYTES);
}

/* nghttp2 limits how often a peer may misbehave. */
time_t time(time_t *result)
{
    time_t now = (time_t)host_seconds();
    return result ? (*result = now) : now;
}

void abort(void) { __builtin_trap(); }

_Noreturn void __assert_fail(const char *condition, const char *file, int line, const char *function)
{
    (void)condition, (void)file, (void)line, (void)function;
    __builtin_trap();
}
