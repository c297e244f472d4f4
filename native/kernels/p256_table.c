/*
 * Upstream's multiples of the P-256 generator. Its assembly ports rearrange this file with a script; p256.c reads the
 * layout as it stands, so it only needs its types, and a name that the linker can see.
 */
#include <stdint.h>

typedef uint32_t BN_ULONG;
typedef BN_ULONG P256_POINT_AFFINE[16];

#define TOBN(high, low) low, high
#define static
#include "crypto/ec/ecp_nistz256_table.c"
