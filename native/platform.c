/*
 * Entropy and the clock. The build widens time_t to 64 bits, which libc doesn't know, so every libc function that
 * OpenSSL calls with that type is defined here or in files.c.
 */
#include "host.h"
#include "shim.h"

#include <openssl/sha.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

_Static_assert(sizeof(time_t) == 8, "dates after 2038 need a 64-bit time_t");

/* OpenSSL's hook for an operating system's entropy, redirected here by the linker, and the pool that it fills. */
typedef struct rand_pool_st RAND_POOL;
size_t ossl_rand_pool_bytes_needed(RAND_POOL *pool, unsigned int entropy_factor);
unsigned char *ossl_rand_pool_add_begin(RAND_POOL *pool, size_t length);
int ossl_rand_pool_add_end(RAND_POOL *pool, size_t length, size_t entropy_bits);
size_t ossl_rand_pool_entropy_available(RAND_POOL *pool);

size_t __wrap_ossl_pool_acquire_entropy(RAND_POOL *pool)
{
    size_t length = ossl_rand_pool_bytes_needed(pool, 1);
    unsigned char *out = ossl_rand_pool_add_begin(pool, length);

    if (out != NULL && host_entropy(out, length))
        ossl_rand_pool_add_end(pool, length, 8 * length);
    return ossl_rand_pool_entropy_available(pool);
}

/*
 * With `insecureSeed`, block n of the random stream is SHA-256(SHA-256(seed) || n), n being 64 bits, big-endian,
 * from 0. Each request starts on a new block. It replaces the DRBG through the public RAND_METHOD, so that a native
 * program can do the same and nothing depends on reseeding.
 */
static unsigned char seed_digest[SHA256_DIGEST_LENGTH];
static uint64_t next_block;

static int seeded_bytes(unsigned char *out, int length)
{
    for (; length > 0; length -= SHA256_DIGEST_LENGTH, out += SHA256_DIGEST_LENGTH) {
        uint64_t counter = __builtin_bswap64(next_block++);
        unsigned char block[SHA256_DIGEST_LENGTH];
        SHA256_CTX hash;

        SHA256_Init(&hash);
        SHA256_Update(&hash, seed_digest, sizeof seed_digest);
        SHA256_Update(&hash, &counter, sizeof counter);
        SHA256_Final(block, &hash);
        memcpy(out, block, length < SHA256_DIGEST_LENGTH ? (size_t)length : sizeof block);
    }
    return 1;
}

static int seeded_status(void)
{
    return 1;
}

int shim_use_insecure_seed(const unsigned char *seed, size_t length)
{
    static const RAND_METHOD method = { .bytes = seeded_bytes, .pseudorand = seeded_bytes, .status = seeded_status };
    SHA256_CTX hash;

    next_block = 0;
    return SHA256_Init(&hash) && SHA256_Update(&hash, seed, length) && SHA256_Final(seed_digest, &hash)
        && RAND_set_rand_method(&method);
}

int clock_gettime(clockid_t clock, struct timespec *out)
{
    double milliseconds = host_now();
    double seconds = __builtin_floor(milliseconds / 1000);

    (void)clock;
    out->tv_sec = (time_t)seconds;
    out->tv_nsec = (long)((milliseconds - seconds * 1000) * 1e6);
    return 0;
}

int gettimeofday(struct timeval *restrict out, void *restrict zone)
{
    struct timespec now;

    (void)zone;
    clock_gettime(CLOCK_REALTIME, &now);
    out->tv_sec = now.tv_sec;
    out->tv_usec = now.tv_nsec / 1000;
    return 0;
}

time_t time(time_t *out)
{
    struct timespec now;

    clock_gettime(CLOCK_REALTIME, &now);
    if (out != NULL)
        *out = now.tv_sec;
    return now.tv_sec;
}

/* OpenSSL's own calendar does the work. Like OpenSSL's callers, it ignores tm_wday and tm_yday. */
struct tm *gmtime(const time_t *seconds)
{
    static struct tm parts;
    time_t days = *seconds / 86400;

    parts = (struct tm){ .tm_year = 70, .tm_mday = 1 };
    if (days < -4000000 || days > 4000000)
        return NULL;
    return OPENSSL_gmtime_adj(&parts, (int)days, (long)(*seconds % 86400)) ? &parts : NULL;
}

int nanosleep(const struct timespec *wanted, struct timespec *left)
{
    (void)wanted, (void)left;
    return 0;
}

/* There is no process and no environment: no variable can name a configuration file or a trust store. */
char *getenv(const char *name)
{
    (void)name;
    return NULL;
}

pid_t getpid(void) { return 1; }
uid_t getuid(void) { return 0; }
uid_t geteuid(void) { return 0; }
gid_t getgid(void) { return 0; }
gid_t getegid(void) { return 0; }

_Noreturn void abort(void)
{
    __builtin_trap();
}
