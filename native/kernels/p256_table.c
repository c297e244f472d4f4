/*
 * The multiples of P-256's generator that upstream's scalar multiplication reads, behind ECP_NISTZ256_ASM. They are
 * 152 kB that no compression shrinks, so an instance works them out when it first needs them. Each row shares one
 * inversion, as in Montgomery, "Speeding the Pollard and Elliptic Curve Methods of Factorization" (1987).
 *
 * Constant time: a gather reads every entry of its table, and keeps one by masks. A scatter's index is public, and so
 * is all that fills the table.
 */
#include "p256.h"
#include "table.h"

enum { ROWS = 37, ENTRIES = 64 };

/* Entry n of row r is (n + 1) 2^(7 r) times the generator. */
_Alignas(64) affine ecp_nistz256_precomputed[ROWS][ENTRIES];

/* The generator of FIPS 186-4, D.1.2.3, in Montgomery form. */
static const affine generator = {
    { 0x18a9143c, 0x79e730d4, 0x5fedb601, 0x75ba95fc, 0x77622510, 0x79fb732b, 0xa53755c6, 0x18905f76 },
    { 0xce95560a, 0xddf25357, 0xba19e45c, 0x8b4ab8e4, 0xdd21f325, 0xd2e88688, 0x25885d85, 0x8571ff18 },
};

/* Raises to the power p - 2. */
static void invert(element out, const element a)
{
    static const element exponent = { -3, -1, -1, 0, 0, 0, 1, -1 };

    memcpy(out, a, sizeof(element));
    for (int bit = 254; bit >= 0; bit--) {
        ecp_nistz256_sqr_mont(out, out);
        if (exponent[bit / 32] >> bit % 32 & 1)
            ecp_nistz256_mul_mont(out, out, a);
    }
}

/* Fills a row with the multiples of `base`, and moves `base` on to the next row's. */
static void fill_row(affine row[ENTRIES], affine *base)
{
    jacobian multiple[ENTRIES + 1];
    element product[ENTRIES + 2], inverse, power, square;

    memcpy(&multiple[0], base, sizeof *base);
    memcpy(multiple[0].z, montgomery_one, sizeof(element));
    ROLLED for (int n = 2; n <= ENTRIES; n++) {
        if (n % 2 == 0)
            ecp_nistz256_point_double(&multiple[n - 1], &multiple[n / 2 - 1]);
        else
            ecp_nistz256_point_add_affine(&multiple[n - 1], &multiple[n - 2], base);
    }
    ecp_nistz256_point_double(&multiple[ENTRIES], &multiple[ENTRIES - 1]);

    memcpy(product[0], montgomery_one, sizeof(element));
    ROLLED for (int i = 0; i <= ENTRIES; i++)
        ecp_nistz256_mul_mont(product[i + 1], product[i], multiple[i].z);
    invert(inverse, product[ENTRIES + 1]);
    ROLLED for (int i = ENTRIES; i >= 0; i--) {
        affine *out = i == ENTRIES ? base : &row[i];

        ecp_nistz256_mul_mont(power, inverse, product[i]);
        ecp_nistz256_mul_mont(inverse, inverse, multiple[i].z);
        ecp_nistz256_sqr_mont(square, power);
        ecp_nistz256_mul_mont(power, power, square);
        ecp_nistz256_mul_mont(out->x, multiple[i].x, square);
        ecp_nistz256_mul_mont(out->y, multiple[i].y, power);
    }
}

static NOINLINE void fill_table(void)
{
    affine base = generator;

    ROLLED for (int row = 0; row < ROWS; row++)
        fill_row(ecp_nistz256_precomputed[row], &base);
}

/* Entries count from 1. Index 0 gives zeros, the point at infinity. */
INLINE void gather(void *out, const void *table, int index, int entries, int bytes)
{
    v128_t found[sizeof(jacobian) / 16] = { 0 }, distance = wasm_i32x4_splat(index), one = wasm_i32x4_splat(1);
    const uint8_t *entry = table;

    ROLLED for (int n = 0; n < entries; n++, entry += bytes) {
        v128_t mask = wasm_i32x4_eq(distance, one);

        UNROLLED for (int i = 0; i < bytes / 16; i++)
            found[i] |= wasm_v128_load(entry + 16 * i) & mask;
        distance = wasm_i32x4_sub(distance, one);
    }
    UNROLLED for (int i = 0; i < bytes / 16; i++)
        wasm_v128_store((uint8_t *)out + 16 * i, found[i]);
}

void ecp_nistz256_gather_w5(jacobian *out, const jacobian *table, int index)
{
    gather(out, table, index, 16, sizeof *table);
}

/* Upstream reads the generator's table through this function alone. */
void ecp_nistz256_gather_w7(affine *out, const affine *table, int index)
{
    static int filled;

    if (!filled)
        fill_checked(fill_table, ecp_nistz256_precomputed, sizeof ecp_nistz256_precomputed, 0xee00c4ebc26a5704);
    filled = 1;
    gather(out, table, index, ENTRIES, sizeof *table);
}

void ecp_nistz256_scatter_w5(jacobian *table, const jacobian *point, int index)
{
    table[index - 1] = *point;
}

/* Unlike the other three, upstream calls this one with an index that counts from 0. */
void ecp_nistz256_scatter_w7(affine *table, const affine *point, int index)
{
    table[index] = *point;
}
