/* The heap: its growth and limit, and OpenSSL's allocator, which counts, wipes, and can be made to fail. */
#include "shim.h"

#include <errno.h>
#include <limits.h>
#include <malloc.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

enum { PAGE = 65536 };

extern unsigned char __heap_base;

static size_t heap_end = (size_t)&__heap_base;
static size_t page_limit;
static size_t allocated_bytes, allocation_count, failed_allocations, failing_allocation;
/* While a budget is in force, the most that `allocated_bytes` may reach. */
static size_t ceiling = SIZE_MAX;
static int failed_for_budget;

/* Growing is slow and detaches the host's views, so it happens an eighth at a time where the limit allows. */
static int grow_to(size_t pages)
{
    size_t present = __builtin_wasm_memory_size(0);
    size_t generous = pages + present / 8 < page_limit ? pages + present / 8 : page_limit;

    if (pages <= present)
        return 1;
    return pages <= page_limit
        && (__builtin_wasm_memory_grow(0, generous - present) != SIZE_MAX
            || __builtin_wasm_memory_grow(0, pages - present) != SIZE_MAX);
}

void *sbrk(intptr_t increment)
{
    size_t start = heap_end;
    int64_t end = (int64_t)start + increment;

    if (end < (int64_t)(size_t)&__heap_base || !grow_to((size_t)((end + PAGE - 1) / PAGE))) {
        errno = ENOMEM;
        return (void *)-1;
    }
    heap_end = (size_t)end;
    return (void *)start;
}

/*
 * A handshake frees and allocates thousands of small blocks. Some are kept, wiped, in a list for each size, which spares
 * libc's merging and splitting. List n holds blocks of at least 8 n + 4 bytes, which is how libc rounds.
 */
enum { LISTS = 32, MOST_SPARES = 32 };

static struct spare {
    struct spare *next;
    size_t count;
} *spares[LISTS];

static void *take_spare(size_t list)
{
    struct spare *block = spares[list];

    spares[list] = block->next;
    return block;
}

static void *take_block(size_t size)
{
    size_t list = size <= 4 ? 1 : size < 8 * LISTS ? (size + 3) / 8 : LISTS;
    void *block = list < LISTS && spares[list] != NULL ? take_spare(list) : malloc(size);

    if (block != NULL)
        return block;
    /* The spares may lie between free blocks that are large enough together. */
    for (list = 0; list < LISTS; list++)
        while (spares[list] != NULL)
            free(take_spare(list));
    return malloc(size);
}

static void give_back(struct spare *block, size_t size)
{
    size_t list = (size - 4) / 8, count;

    if (list == 0 || list >= LISTS || (count = spares[list] == NULL ? 0 : spares[list]->count) == MOST_SPARES) {
        free(block);
        return;
    }
    *block = (struct spare){ spares[list], count + 1 };
    spares[list] = block;
}

static void *counted_malloc(size_t size, const char *file, int line)
{
    int over_budget = ceiling != SIZE_MAX && (allocated_bytes > ceiling || size > ceiling - allocated_bytes);
    void *block;

    (void)file, (void)line;
    /* OpenSSL's own allocator also answers a request for nothing with NULL. */
    if (size == 0)
        return NULL;
    block = (++allocation_count == failing_allocation && failing_allocation != 0) || over_budget ? NULL : take_block(size);
    if (block != NULL) {
        allocated_bytes += malloc_usable_size(block);
    } else {
        failed_allocations++;
        failed_for_budget = over_budget;
    }
    return block;
}

/* Every block is wiped, since OpenSSL's decoders leave copies of keys in blocks that they free plainly. */
static void wiping_free(void *block, const char *file, int line)
{
    size_t size;

    (void)file, (void)line;
    if (block == NULL)
        return;
    size = malloc_usable_size(block);
    allocated_bytes -= size;
    OPENSSL_cleanse(block, size);
    give_back(block, size);
}

static void *wiping_realloc(void *block, size_t size, const char *file, int line)
{
    size_t old_size = block == NULL ? 0 : malloc_usable_size(block);
    void *moved;

    if (size <= old_size && size > old_size / 2)
        return block;
    moved = CRYPTO_malloc(size, file, line);
    if (moved == NULL && size != 0)
        return NULL;
    if (moved != NULL && block != NULL)
        memcpy(moved, block, size < old_size ? size : old_size);
    wiping_free(block, file, line);
    return moved;
}

void __wasm_call_ctors(void);

/* Must come before any other call. */
int shim_use_allocator(size_t max_memory)
{
    /* If nothing called libc's constructors, the linker would call them from a wrapper round every export. */
    __wasm_call_ctors();
    page_limit = max_memory / PAGE;
    return CRYPTO_set_mem_functions(counted_malloc, wiping_realloc, wiping_free);
}

size_t shim_allocated_bytes(void)
{
    return allocated_bytes;
}

size_t shim_allocation_count(void)
{
    return allocation_count;
}

/* OpenSSL drops some failures from its error queue, and reports others as bad input. This count misses none. */
size_t shim_failed_allocations(void)
{
    return failed_allocations;
}

/* The host looks at the count too often to make a call each time. */
const void *shim_failure_counter(void)
{
    return &failed_allocations;
}

/* Lets OpenSSL hold `bytes` more than it does now, or with -1 any amount. Returns what was left of the last budget. */
int shim_swap_budget(int bytes)
{
    size_t left = ceiling > allocated_bytes ? ceiling - allocated_bytes : 0;
    int last = ceiling == SIZE_MAX ? -1 : left < INT_MAX ? (int)left : INT_MAX;

    ceiling = bytes < 0 ? SIZE_MAX : allocated_bytes + (size_t)bytes;
    return last;
}

/* Whether the last allocation that failed did so because of the budget. */
int shim_failed_for_budget(void)
{
    return failed_for_budget;
}

/* For fault tests: the nth allocation from now fails, once. 0 calls that off. */
void shim_fail_allocation(size_t nth)
{
    failing_allocation = nth == 0 ? 0 : allocation_count + nth;
}

/*
 * OpenSSL leaves keys and passphrases in the frames of functions that have returned. The stack comes first in memory
 * and grows towards address 0, so those are all that lies below this frame. The fill is one instruction, with no frame.
 */
__attribute__((noinline)) void shim_wipe_stack(void)
{
    volatile uintptr_t lowest = 1;

    __builtin_memset((void *)lowest, 0, (uintptr_t)&lowest - lowest);
}
