/*
 * Upstream's Curve448, with its two tables of multiples of the base point worked out on first use. They are 21 kB that
 * no compression shrinks. Upstream reads them as before, and all that fills them is public. The first holds the signed
 * combs of Hamburg, "Fast and compact elliptic-curve cryptography" (2012), and the second the odd multiples.
 */

/* With these, upstream's declarations of two pointers declare two functions. eddsa.c gets the first one as a flag. */
#define ossl_curve448_precomputed_base wasm_curve448_combs()
#define ossl_curve448_wnaf_base wasm_curve448_odd_multiples()

#include "crypto/ec/curve448/curve448.c"

#include "../kernels/table.h"

enum { ODD_MULTIPLES = 1 << C448_WNAF_FIXED_TABLE_BITS };

static curve448_precomputed_s combs;
static niels_t multiples[ODD_MULTIPLES];

/* The base point of RFC 8032, 5.2, in that section's encoding. */
static const uint8_t generator[EDDSA_448_PUBLIC_BYTES] = {
    0x14, 0xfa, 0x30, 0xf2, 0x5b, 0x79, 0x08, 0x98, 0xad, 0xc8, 0xd7, 0x4e, 0x2c, 0x13, 0xbd, 0xfd, 0xc4, 0x39, 0x7c,
    0xe6, 0x1c, 0xff, 0xd3, 0x3a, 0xd7, 0xc2, 0xa0, 0x05, 0x1e, 0x9c, 0x78, 0x87, 0x40, 0x98, 0xa3, 0x6c, 0x73, 0x73,
    0xea, 0x4b, 0x62, 0xc7, 0xc9, 0x56, 0x37, 0x20, 0x76, 0x88, 0x24, 0xbc, 0xb6, 0x6e, 0x71, 0x46, 0x3f, 0x69, 0x00,
};

static void get_base(curve448_point_t base)
{
    if (ossl_curve448_point_decode_like_eddsa_and_mul_by_ratio(base, generator) != C448_SUCCESS)
        __builtin_trap();
}

static void set_entry(niels_t entry, const pniels_t point)
{
    gf inverse;

    gf_invert(inverse, point->z, 0);
    ossl_gf_mul(entry->a, point->n->a, inverse);
    ossl_gf_mul(entry->b, point->n->b, inverse);
    ossl_gf_mul(entry->c, point->n->c, inverse);
}

/* An entry is the comb's last tooth, with each other tooth added or subtracted as a bit of its index says. */
static void fill_comb(niels_t *comb, curve448_point_t next)
{
    enum { LAST = COMBS_T - 1 };
    pniels_t teeth[COMBS_T], projective;
    curve448_point_t sum;

    for (int tooth = 0; tooth < COMBS_T; tooth++) {
        pt_to_pniels(teeth[tooth], next);
        for (int bit = 0; bit < COMBS_S; bit++)
            ossl_curve448_point_double(next, next);
    }
    for (int index = 0; index < 1 << LAST; index++) {
        pniels_to_pt(sum, teeth[LAST]);
        for (int tooth = 0; tooth < LAST; tooth++)
            (index >> tooth & 1 ? add_pniels_to_pt : sub_pniels_from_pt)(sum, teeth[tooth], 0);
        pt_to_pniels(projective, sum);
        set_entry(comb[index], projective);
    }
}

static void fill_combs(void)
{
    curve448_point_t next;

    get_base(next);
    for (int comb = 0; comb < COMBS_N; comb++)
        fill_comb(&combs.table[comb << (COMBS_T - 1)], next);
}

static void fill_multiples(void)
{
    pniels_t projective[ODD_MULTIPLES];
    curve448_point_t base;

    get_base(base);
    prepare_wnaf_table(projective, base, C448_WNAF_FIXED_TABLE_BITS);
    for (int n = 0; n < ODD_MULTIPLES; n++)
        set_entry(multiples[n], projective[n]);
}

const curve448_precomputed_s *wasm_curve448_combs(void)
{
    static int filled;

    if (!filled)
        fill_checked(fill_combs, &combs, sizeof combs, 0x75ce007cfb9a206f);
    filled = 1;
    return &combs;
}

const niels_t *wasm_curve448_odd_multiples(void)
{
    static int filled;

    if (!filled)
        fill_checked(fill_multiples, multiples, sizeof multiples, 0x6cee524ea713f0d5);
    filled = 1;
    return multiples;
}
