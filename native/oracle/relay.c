/* Damages handshake messages on their way, as docs/reference/scenarios.md describes. */
#include "oracle.h"

#include <openssl/kdf.h>
#include <stdlib.h>
#include <string.h>

enum { HEADER = SSL3_RT_HEADER_LENGTH, TAG = 16, NONCE = 12, MAX_CHANGES = 8 };

struct epoch {
    span secret;
    unsigned opened, sealed;
    struct epoch *next;
};

/* A record's contents. Without an epoch it is passed on as it stands. */
typedef struct {
    const unsigned char *header;
    int type;
    span body, trailer;
    struct epoch *epoch;
    const EVP_CIPHER *cipher;
    long long copies;
} item;

static const json *pending[MAX_CHANGES];

static span join(span first, span second)
{
    span both = { malloc(first.length + second.length + 1), first.length + second.length };

    if (both.at == NULL)
        broken("out of memory");
    if (first.length > 0)
        memcpy(both.at, first.at, first.length);
    if (second.length > 0)
        memcpy(both.at + first.length, second.at, second.length);
    return both;
}

span from_hex(const char *hex)
{
    long length = 0;
    unsigned char *bytes = hex != NULL && *hex != '\0' ? OPENSSL_hexstr2buf(hex, &length) : NULL;

    return (span){ bytes, (size_t)length };
}

void learn_secret(const SSL *ssl, const char *line)
{
    side *self = SSL_get_app_data(ssl);
    struct epoch *epoch;

    if (strncmp(line, self->is_server ? "SERVER" : "CLIENT", 6) != 0 || strstr(line, "_TRAFFIC_SECRET") == NULL)
        return;
    if ((epoch = malloc(sizeof *epoch)) == NULL)
        broken("out of memory");
    *epoch = (struct epoch){ .secret = from_hex(strrchr(line, ' ') + 1), .next = self->epochs };
    self->epochs = epoch;
}

void expect_damage(const json *step)
{
    int count = 0;

    memset(pending, 0, sizeof pending);
    JSON_EACH(damage, json_get(step, "damage")) {
        if (count == MAX_CHANGES)
            unsupported("so much damage");
        pending[count++] = damage;
    }
}

static void derive(span secret, const char *label, unsigned char *out, size_t length)
{
    int mode = EVP_KDF_HKDF_MODE_EXPAND_ONLY;
    OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_int("mode", &mode),
        OSSL_PARAM_construct_utf8_string("digest", secret.length == 48 ? "SHA384" : "SHA256", 0),
        OSSL_PARAM_construct_octet_string("key", secret.at, secret.length),
        OSSL_PARAM_construct_octet_string("prefix", "tls13 ", 6),
        OSSL_PARAM_construct_octet_string("label", (char *)label, strlen(label)),
        OSSL_PARAM_END,
    };

    if (EVP_KDF_derive(EVP_KDF_CTX_new(EVP_KDF_fetch(NULL, "TLS13-KDF", NULL)), out, length, parameters) <= 0)
        broken("TLS13-KDF");
}

/* In place, on a record with its header and tag. */
static bool run_cipher(const item *keys, unsigned number, bool seal, span record)
{
    unsigned char key[EVP_MAX_KEY_LENGTH], nonce[NONCE], *text = record.at + HEADER, *tag = record.at + record.length - TAG;
    EVP_CIPHER_CTX *context = EVP_CIPHER_CTX_new();
    int count;

    derive(keys->epoch->secret, "key", key, (size_t)EVP_CIPHER_get_key_length(keys->cipher));
    derive(keys->epoch->secret, "iv", nonce, NONCE);
    for (int i = NONCE - 1; number != 0; i--, number >>= 8)
        nonce[i] ^= number & 0xff;
    EVP_CipherInit(context, keys->cipher, key, nonce, seal);
    EVP_CipherUpdate(context, NULL, &count, record.at, HEADER);
    EVP_CipherUpdate(context, text, &count, text, (int)(tag - text));
    if (seal)
        return EVP_CipherFinal(context, tag, &count) && EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_GET_TAG, TAG, tag);
    return EVP_CIPHER_CTX_ctrl(context, EVP_CTRL_AEAD_SET_TAG, TAG, tag) && EVP_CipherFinal(context, tag, &count);
}

static item open_record(const side *sender, span record)
{
    const EVP_CIPHER *ciphers[] = { EVP_aes_128_gcm(), EVP_aes_256_gcm(), EVP_chacha20_poly1305() };
    item plain = { .header = record.at, .type = record.at[0], .copies = 1 }, opened = plain;

    plain.body = (span){ record.at + HEADER, record.length - HEADER };
    if (plain.type != SSL3_RT_APPLICATION_DATA)
        return plain;
    for (opened.epoch = sender->epochs; opened.epoch != NULL; opened.epoch = opened.epoch->next) {
        for (size_t i = 0; i < sizeof ciphers / sizeof *ciphers; i++) {
            span copy = join(record, (span){ 0 });
            size_t padded = record.length - HEADER - TAG, end = padded - 1;

            opened.cipher = ciphers[i];
            if (!run_cipher(&opened, opened.epoch->opened, false, copy))
                continue;
            opened.epoch->opened++;
            while (copy.at[HEADER + end] == 0)
                end--;
            opened.type = copy.at[HEADER + end];
            opened.body = (span){ copy.at + HEADER, end };
            /* The type, the padding and room for the tag. */
            opened.trailer = (span){ copy.at + HEADER + end, padded - end + TAG };
            return opened;
        }
    }
    return plain;
}

static span append_records(span flight, const item *contents)
{
    for (long long i = 0; i < contents->copies; i++) {
        span record = join((span){ (unsigned char *)contents->header, HEADER }, join(contents->body, contents->trailer));

        record.at[3] = (unsigned char)((record.length - HEADER) >> 8);
        record.at[4] = (unsigned char)(record.length - HEADER);
        if (contents->epoch != NULL && !run_cipher(contents, contents->epoch->sealed++, true, record))
            broken("sealing a record");
        flight = join(flight, record);
    }
    return flight;
}

static const json *take_damage(const side *sender, const item *contents)
{
    const unsigned char *at = contents->body.at;
    size_t length = contents->body.length;
    const char *name = "ChangeCipherSpec";

    if (contents->type == SSL3_RT_HANDSHAKE && length >= 4 && length - 4 == (size_t)(at[1] << 16 | at[2] << 8 | at[3]))
        name = handshake_name(at, length);
    else if (contents->type != SSL3_RT_CHANGE_CIPHER_SPEC)
        return NULL;
    for (int i = 0; i < MAX_CHANGES; i++) {
        const json *damage = pending[i];

        if (damage != NULL && strcmp(json_text(damage, "from"), sender->role) == 0
            && strcmp(json_text(damage, "message"), name) == 0) {
            pending[i] = NULL;
            return damage;
        }
    }
    return NULL;
}

static span change_contents(span bytes, const json *damage)
{
    span written = from_hex(json_text(damage, "write")), mask = from_hex(json_text(damage, "xor"));
    long long at;

    if (json_text(damage, "contents") != NULL)
        bytes = from_hex(json_text(damage, "contents"));
    bytes = join(bytes, from_hex(json_text(damage, "append")));
    if (bytes.length == 0)
        return bytes;
    if ((at = json_number(damage, "at") % (long long)bytes.length) < 0)
        at += (long long)bytes.length;
    for (size_t i = 0; (size_t)at + i < bytes.length; i++) {
        if (i < written.length)
            bytes.at[at + i] = written.at[i];
        if (i < mask.length)
            bytes.at[at + i] ^= mask.at[i];
    }
    if (json_number(damage, "cut"))
        bytes.length = (size_t)at;
    return bytes;
}

static span change_message(span message, const json *damage)
{
    span body = change_contents((span){ message.at + 4, message.length - 4 }, damage);
    unsigned char type = json_get(damage, "tag") != NULL ? (unsigned char)json_number(damage, "tag") : message.at[0];
    unsigned char digits[] = { (unsigned char)(body.length >> 16), (unsigned char)(body.length >> 8), (unsigned char)body.length };
    span length = json_text(damage, "length") != NULL ? from_hex(json_text(damage, "length")) : (span){ digits, 3 };

    return join(join((span){ &type, 1 }, length), body);
}

span relay(side *sender, span flight)
{
    span delivered = { 0 };
    item held = { 0 };

    for (size_t at = 0, length; at < flight.length; at += length) {
        item contents;
        const json *damage;
        bool late;

        length = HEADER + (size_t)(flight.at[at + 3] << 8 | flight.at[at + 4]);
        contents = open_record(sender, (span){ flight.at + at, length });
        if ((damage = take_damage(sender, &contents)) != NULL)
            contents.body = (contents.type == SSL3_RT_HANDSHAKE ? change_message : change_contents)(contents.body, damage);
        if (json_get(damage, "copies") != NULL)
            contents.copies = json_number(damage, "copies");
        if (!(late = json_number(damage, "late")))
            delivered = append_records(delivered, &contents);
        delivered = append_records(delivered, &held);
        held = late ? contents : (item){ 0 };
    }
    ERR_clear_error();
    return append_records(delivered, &held);
}
