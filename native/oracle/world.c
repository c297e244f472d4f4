/* The scenario's clock and randomness, in place of the machine's. */
#include "oracle.h"

#include <openssl/rand.h>
#include <openssl/sha.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>

long long clock_seconds;

/* OpenSSL is linked statically, so it calls these two and not libc's. */
time_t time(time_t *out)
{
    if (out != NULL)
        *out = (time_t)clock_seconds;
    return (time_t)clock_seconds;
}

int gettimeofday(struct timeval *restrict out, void *restrict zone)
{
    (void)zone;
    *out = (struct timeval){ .tv_sec = (time_t)clock_seconds };
    return 0;
}

/* The seed's hash, then a big-endian count of the blocks given out. */
static unsigned char stream_input[SHA256_DIGEST_LENGTH + 8];

static int stream_bytes(unsigned char *out, int length)
{
    unsigned char block[SHA256_DIGEST_LENGTH];

    for (int i = 0; i < length; i++) {
        if (i % SHA256_DIGEST_LENGTH == 0) {
            size_t digit = sizeof stream_input - 1;

            SHA256(stream_input, sizeof stream_input, block);
            while (++stream_input[digit] == 0)
                digit--;
        }
        out[i] = block[i % SHA256_DIGEST_LENGTH];
    }
    return 1;
}

static int stream_is_ready(void) { return 1; }

void use_seed(const char *seed)
{
    static const RAND_METHOD method = { .bytes = stream_bytes, .pseudorand = stream_bytes, .status = stream_is_ready };

    SHA256((const unsigned char *)seed, strlen(seed), stream_input);
    if (!RAND_set_rand_method(&method))
        broken("RAND_set_rand_method");
}
