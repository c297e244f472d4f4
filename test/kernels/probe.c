/* Ways into the code that the kernels replace, for tests. It is linked with each binary's objects, and never shipped. */
#define OPENSSL_SUPPRESS_DEPRECATED
#include <openssl/aes.h>
#include <openssl/ec.h>
#include <openssl/evp.h>
#include <openssl/obj_mac.h>
#include <string.h>

#include "crypto/bn.h"
#include "crypto/chacha.h"
#include "crypto/ecx.h"
#include "crypto/modes.h"
#include "crypto/poly1305.h"

#include "../../native/kernels/table.h"

#define PROBE(name) __attribute__((export_name(#name))) probe_##name

typedef unsigned char byte;

static void check(int ok)
{
    if (!ok)
        __builtin_trap();
}

byte *PROBE(arena)(void)
{
    static _Alignas(64) byte arena[1 << 18];

    return arena;
}

static byte table[64];
static int fills, wrong_fills, wrong_at;

static void fill_badly(void)
{
    memset(table, 7, sizeof table);
    if (fills++ < wrong_fills)
        table[wrong_at] ^= 0x80;
}

/* The first `wrong` fills get the byte `at` wrong. Writes the table, then the number of fills. */
void PROBE(checked_table)(byte *out, int wrong, int at)
{
    memset(table, 7, sizeof table);
    fills = 0;
    wrong_fills = wrong;
    wrong_at = at;
    fill_checked(fill_badly, table, sizeof table, checksum(table, sizeof table));
    memcpy(out, table, sizeof table);
    out[sizeof table] = fills;
}

void PROBE(chacha20)(byte *out, const byte *in, size_t length, const byte *key_and_counter)
{
    unsigned int words[12];

    memcpy(words, key_and_counter, sizeof words);
    ChaCha20_ctr32(out, in, length, words, words + 8);
}

/* Here and below, the input arrives in two pieces, the first of `split` bytes. */
void PROBE(poly1305)(byte *out, const byte *in, size_t length, size_t split, const byte *key)
{
    POLY1305 context;

    Poly1305_Init(&context, key);
    Poly1305_Update(&context, in, split);
    Poly1305_Update(&context, in + split, length - split);
    Poly1305_Final(&context, out);
}

/* Hashes whole blocks, starting from `start`, and then multiplies once more. */
void PROBE(ghash)(byte *out, const byte *in, size_t length, const byte *key, const byte *start)
{
    u64 halves[2], state[2];
    u128 table[16];

    memcpy(halves, key, sizeof halves);
    memcpy(state, start, sizeof state);
    ossl_gcm_init_4bit(table, halves);
    if (length > 0)
        ossl_gcm_ghash_4bit(state, table, in, length);
    ossl_gcm_gmult_4bit(state, table);
    memcpy(out, state, sizeof state);
}

void PROBE(aes_block)(byte *out, const byte *in, const byte *secret, int bits, int encrypt)
{
    AES_KEY key;

    check((encrypt ? AES_set_encrypt_key : AES_set_decrypt_key)(secret, bits, &key) == 0);
    (encrypt ? AES_encrypt : AES_decrypt)(in, out, &key);
}

/* With an AEAD it encrypts `aad` bytes of the input as associated data too, and appends the tag. */
void PROBE(cipher)(byte *out, const byte *in, int length, int split, const char *name, const byte *key, const byte *iv,
                   int encrypt, int aad)
{
    EVP_CIPHER *cipher = EVP_CIPHER_fetch(NULL, name, NULL);
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    int first, second, last, aead;

    check(cipher != NULL && context != NULL && EVP_CipherInit_ex2(context, cipher, key, iv, encrypt, NULL));
    aead = EVP_CIPHER_get_flags(cipher) & EVP_CIPH_FLAG_AEAD_CIPHER;
    check(aead ? EVP_CipherUpdate(context, NULL, &first, in, aad) : EVP_CIPHER_CTX_set_padding(context, 0));
    check(EVP_CipherUpdate(context, out, &first, in, split));
    check(EVP_CipherUpdate(context, out + first, &second, in + split, length - split));
    check(EVP_CipherFinal_ex(context, out + first + second, &last) && first + second + last == length);
    check(!aead || EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, 16, out + length));
    EVP_CIPHER_CTX_free(context);
    EVP_CIPHER_free(cipher);
}

void PROBE(digest)(byte *out, size_t out_length, const byte *in, size_t length, const char *name)
{
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    const EVP_MD *digest = EVP_get_digestbyname(name);

    check(context != NULL && EVP_DigestInit(context, digest) && EVP_DigestUpdate(context, in, length));
    check(EVP_MD_xof(digest) ? EVP_DigestFinalXOF(context, out, out_length) : EVP_DigestFinal(context, out, NULL));
    EVP_MD_CTX_free(context);
}

__attribute__((weak)) __typeof__(ossl_x25519) wasm_x25519;

/* Writes the shared secret, then whether it is accepted. */
void PROBE(x25519)(byte *out, const byte *secret, const byte *peer)
{
    out[32] = (wasm_x25519 != NULL ? wasm_x25519 : ossl_x25519)(out, secret, peer);
}

/* Numbers are little-endian. */
static BIGNUM *number(BN_CTX *pool, const byte *bytes, int length)
{
    BIGNUM *result = BN_CTX_get(pool);

    check(result != NULL && BN_lebin2bn(bytes, length, result) != NULL);
    return result;
}

/* Writes a b / R, then a a / R in place. */
void PROBE(montgomery)(byte *out, const byte *a, const byte *b, const byte *modulus, int length)
{
    BN_CTX *pool = BN_CTX_new();
    BN_MONT_CTX *context = BN_MONT_CTX_new();
    BIGNUM *x, *y;

    check(pool != NULL && context != NULL);
    BN_CTX_start(pool);
    x = number(pool, a, length);
    y = number(pool, b, length);
    check(BN_MONT_CTX_set(context, number(pool, modulus, length), pool));
    check(BN_mod_mul_montgomery(y, x, y, context, pool) && BN_bn2lebinpad(y, out, length) == length);
    check(BN_mod_mul_montgomery(x, x, x, context, pool) && BN_bn2lebinpad(x, out + length, length) == length);
    BN_CTX_end(pool);
    BN_CTX_free(pool);
    BN_MONT_CTX_free(context);
}

/* Exponentiation as for a secret exponent. */
void PROBE(power)(byte *out, const byte *base, const byte *modulus, int length, const byte *exponent, int exponent_length)
{
    BN_CTX *pool = BN_CTX_new();
    BIGNUM *result;

    check(pool != NULL);
    BN_CTX_start(pool);
    result = number(pool, base, 0);
    check(BN_mod_exp_mont_consttime(result, number(pool, base, length), number(pool, exponent, exponent_length),
                                    number(pool, modulus, length), pool, NULL));
    /* BN_bn2lebinpad would count the bits of the result, which shows in a trace. */
    check(bn_copy_words((BN_ULONG *)out, result, length / BN_BYTES));
    BN_CTX_end(pool);
    BN_CTX_free(pool);
}

/*
 * Writes a G + b (c G) on P-256, uncompressed, or a zero byte for infinity. With `own_table`, G is the usual generator
 * doubled, for which OpenSSL must fill a table of its own.
 */
void PROBE(p256_points)(byte *out, const byte *a, const byte *b, const byte *c, int own_table)
{
    EC_GROUP *group = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
    EC_POINT *point = EC_POINT_new(group), *sum = EC_POINT_new(group);
    BN_CTX *pool = BN_CTX_new();

    check(point != NULL && sum != NULL && pool != NULL);
    BN_CTX_start(pool);
    if (own_table) {
        check(EC_POINT_dbl(group, point, EC_GROUP_get0_generator(group), pool) && EC_POINT_make_affine(group, point, pool));
        check(EC_GROUP_set_generator(group, point, EC_GROUP_get0_order(group), BN_value_one()));
        check(EC_GROUP_precompute_mult(group, pool));
    }
    check(EC_POINT_mul(group, point, number(pool, c, 32), NULL, NULL, pool));
    check(EC_POINT_mul(group, sum, number(pool, a, 32), point, number(pool, b, 32), pool));
    memset(out, 0, 65);
    check(EC_POINT_point2oct(group, sum, POINT_CONVERSION_UNCOMPRESSED, out, 65, pool) > 0);
    BN_CTX_end(pool);
    BN_CTX_free(pool);
    EC_POINT_free(point);
    EC_POINT_free(sum);
    EC_GROUP_free(group);
}

/* Writes nothing: encoding the point would depend on its value. Makes a public key, and then a shared secret. */
void PROBE(p256_secret)(byte *out, const byte *a, const byte *b)
{
    EC_GROUP *group = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
    EC_POINT *point = EC_POINT_new(group);
    BN_CTX *pool = BN_CTX_new();

    (void)out;
    check(point != NULL && pool != NULL);
    BN_CTX_start(pool);
    check(EC_POINT_mul(group, point, number(pool, a, 32), NULL, NULL, pool));
    check(EC_POINT_mul(group, point, NULL, point, number(pool, b, 32), pool));
    BN_CTX_end(pool);
    BN_CTX_free(pool);
    EC_POINT_free(point);
    EC_GROUP_free(group);
}
