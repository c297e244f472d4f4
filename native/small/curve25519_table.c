/*
 * Upstream's Curve25519, with its table of multiples of the base point worked out on first use. The table is 30 kB that
 * no compression shrinks. Upstream reads it as before, and all that fills it is public.
 */

/* The table is static, so its mentions are told apart by number: the first defines it, and the other eight read it. */
#define k25519Precomp MENTION(__COUNTER__)
#define MENTION(number) MENTION_NUMBER(number)
#define MENTION_NUMBER(number) mention_##number
#define mention_0 table_that_is_never_linked
#define mention_1 ((const ge_precomp(*)[8])base_multiples())
#define mention_2 mention_1
#define mention_3 mention_1
#define mention_4 mention_1
#define mention_5 mention_1
#define mention_6 mention_1
#define mention_7 mention_1
#define mention_8 mention_1

static const void *base_multiples(void);

#include "crypto/ec/curve25519.c"

#include "../kernels/table.h"

_Static_assert(__COUNTER__ == 9, "upstream uses its table in another way");

enum { ROWS = 32, ENTRIES = 8 };

/* Entry n of row r is (n + 1) 256^r times the base point. */
static ge_precomp multiples[ROWS][ENTRIES];

/* Brings the limbs within the bounds that upstream's formulas expect of an entry. */
static void reduce(fe number)
{
    uint8_t bytes[32];

    fe_tobytes(bytes, number);
    fe_frombytes(number, bytes);
}

/* The entries of a row share one inversion. Leaves `base` at the next row's. */
static void fill_row(ge_precomp row[ENTRIES], ge_p3 *base)
{
    ge_p3 point[ENTRIES] = { *base };
    ge_cached step;
    ge_p1p1 sum;
    fe product[ENTRIES + 1], inverse, z, x, y;

    ge_p3_to_cached(&step, base);
    fe_1(product[0]);
    for (int n = 0; n < ENTRIES; n++) {
        if (n > 0) {
            ge_add(&sum, &point[n - 1], &step);
            ge_p1p1_to_p3(&point[n], &sum);
        }
        fe_mul(product[n + 1], product[n], point[n].Z);
    }
    fe_invert(inverse, product[ENTRIES]);
    for (int n = ENTRIES - 1; n >= 0; n--) {
        fe_mul(z, inverse, product[n]);
        fe_mul(inverse, inverse, point[n].Z);
        fe_mul(x, point[n].X, z);
        fe_mul(y, point[n].Y, z);
        fe_add(row[n].yplusx, y, x);
        fe_sub(row[n].yminusx, y, x);
        reduce(row[n].yplusx);
        reduce(row[n].yminusx);
        fe_mul(x, x, y);
        fe_mul(row[n].xy2d, x, d2);
    }
    *base = point[ENTRIES - 1];
    for (int times = ENTRIES; times < 256; times *= 2) {
        ge_p3_dbl(&sum, base);
        ge_p1p1_to_p3(base, &sum);
    }
}

static __attribute__((noinline)) void fill_table(void)
{
    ge_p3 base;
    ge_p1p1 sum;

    /* Bi is upstream's small table for verifying, and begins with the base point. */
    ge_p3_0(&base);
    ge_madd(&sum, &base, &Bi[0]);
    ge_p1p1_to_p3(&base, &sum);
    for (int row = 0; row < ROWS; row++)
        fill_row(multiples[row], &base);
}

static const void *base_multiples(void)
{
    static int filled;

    if (!filled)
        fill_checked(fill_table, multiples, sizeof multiples, 0x96adb3c73a48653c);
    filled = 1;
    return multiples;
}
