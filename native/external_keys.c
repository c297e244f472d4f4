/*
 * Lets a handshake wait for a signature from outside. A provider's sign call can't wait, and neither can the function
 * that builds a message, but the step before it can. So the message is built there with a blank for the signature,
 * and sent once the blank is filled. Building it twice would make a second ephemeral key.
 */
#include "signing.h"

#ifdef KNOWS_SSL_INTERNALS

#include "ssl/ssl_local.h"
#include "ssl/statem/statem_local.h"
#include "internal/ssl_unwrap.h"

#define WRAP(name) __typeof__(name) __real_##name, __wrap_##name
WRAP(ossl_statem_client_pre_work);
WRAP(ossl_statem_server_pre_work);
WRAP(ossl_statem_client_construct_message);
WRAP(ossl_statem_server_construct_message);
WRAP(tls_choose_sigalg);
WRAP(ssl_set_masks);

/* Kept on a public key that stands for an external one. */
struct schemes {
    int ranked;
    size_t size;
    /* Two bytes each, as on the wire. */
    unsigned char codes[];
};

/* Kept on an SSL from when a signature is asked for until the message is sent. */
struct draft {
    int is_signed;
    BUF_MEM *body;
};

static int key_index = -1, draft_index = -1;
static shim_sign_cb *ask_host;

static void free_schemes(void *key, void *schemes, CRYPTO_EX_DATA *all, int index, long argl, void *argp)
{
    (void)key, (void)all, (void)index, (void)argl, (void)argp;
    OPENSSL_free(schemes);
}

static void free_draft(void *ssl, void *draft, CRYPTO_EX_DATA *all, int index, long argl, void *argp)
{
    (void)ssl, (void)all, (void)index, (void)argl, (void)argp;
    if (draft != NULL)
        BUF_MEM_free(((struct draft *)draft)->body);
    OPENSSL_free(draft);
}

int shim_use_external_key(SSL_CTX *ctx, shim_sign_cb *cb, EVP_PKEY *key, const unsigned char *codes, size_t size,
                          int ranked)
{
    struct schemes *schemes = OPENSSL_malloc(sizeof(*schemes) + size);

    (void)ctx;
    if (key_index < 0)
        key_index = EVP_PKEY_get_ex_new_index(0, NULL, NULL, NULL, free_schemes);
    if (draft_index < 0)
        draft_index = SSL_get_ex_new_index(0, NULL, NULL, NULL, free_draft);
    if (schemes == NULL || key_index < 0 || draft_index < 0 || !EVP_PKEY_set_ex_data(key, key_index, schemes)) {
        OPENSSL_free(schemes);
        return 0;
    }
    schemes->ranked = ranked;
    schemes->size = size;
    memcpy(schemes->codes, codes, size);
    ask_host = cb;
    return 1;
}

/* NULL unless the key is external. */
static const struct schemes *schemes_of(const CERT_PKEY *identity)
{
    return key_index < 0 || identity == NULL || identity->privatekey == NULL
        ? NULL
        : EVP_PKEY_get_ex_data(identity->privatekey, key_index);
}

/* Lower is better, and -1 says that the key can't make the scheme. */
static int rank(const struct schemes *schemes, const SIGALG_LOOKUP *scheme)
{
    for (size_t at = 0; at < schemes->size; at += 2) {
        if ((schemes->codes[at] << 8 | schemes->codes[at + 1]) == scheme->sigalg)
            return schemes->ranked ? (int)at : 0;
    }
    return -1;
}

/*
 * Takes from the schemes that both sides know those that an external key can't make, and puts each key's best in the
 * first of its places. What is taken stays behind the list's end, and the caller restores the length that is returned:
 * StrictCertCheck looks there for the signatures of the certificates, which other keys have made.
 */
static size_t narrow_schemes(SSL_CONNECTION *s)
{
    const SIGALG_LOOKUP **shared = s->shared_sigalgs;
    size_t kept = 0, all = s->shared_sigalgslen;

    for (size_t i = 0; i < all; i++) {
        const SIGALG_LOOKUP *scheme = shared[i];
        const struct schemes *schemes = schemes_of(&s->cert->pkeys[scheme->sig_idx]);

        if (schemes != NULL && rank(schemes, scheme) < 0)
            continue;
        for (size_t j = 0; schemes != NULL && j < kept; j++) {
            const SIGALG_LOOKUP *earlier = shared[j];

            if (earlier->sig_idx == scheme->sig_idx && rank(schemes, scheme) < rank(schemes, earlier)) {
                shared[j] = scheme;
                scheme = earlier;
            }
        }
        shared[i] = shared[kept];
        shared[kept++] = scheme;
    }
    s->shared_sigalgslen = kept;
    return all;
}

/* A server below TLS 1.3 picks the suite before the scheme, and must pick none that needs more than a key can do. */
void __wrap_ssl_set_masks(SSL_CONNECTION *s)
{
    size_t all = narrow_schemes(s);

    for (size_t index = 0; index < s->ssl_pkey_num; index++) {
        int usable = schemes_of(&s->cert->pkeys[index]) == NULL;

        for (size_t i = 0; !usable && SSL_USE_SIGALGS(s) && i < s->shared_sigalgslen; i++)
            usable = (size_t)s->shared_sigalgs[i]->sig_idx == index;
        if (!usable)
            s->s3.tmp.valid_flags[index] = 0;
    }
    s->shared_sigalgslen = all;
    __real_ssl_set_masks(s);
    if (schemes_of(&s->cert->pkeys[SSL_PKEY_RSA]) != NULL)
        s->s3.tmp.mask_k &= ~(SSL_kRSA | SSL_kRSAPSK);
}

int __wrap_tls_choose_sigalg(SSL_CONNECTION *s, int fatal)
{
    const struct schemes *schemes;
    size_t all = narrow_schemes(s);
    int chosen = __real_tls_choose_sigalg(s, fatal);

    s->shared_sigalgslen = all;
    if (!chosen)
        return 0;
    /* Where the peer names no schemes, OpenSSL falls back on SHA-1 without a look at the list. */
    schemes = schemes_of(s->s3.tmp.cert);
    if (schemes == NULL || (SSL_USE_SIGALGS(s) && rank(schemes, s->s3.tmp.sigalg) >= 0))
        return 1;
    s->s3.tmp.cert = NULL;
    s->s3.tmp.sigalg = NULL;
    if (fatal)
        SSLfatal(s, SSL_AD_HANDSHAKE_FAILURE, SSL_R_NO_SUITABLE_SIGNATURE_ALGORITHM);
    return !fatal;
}

/* In TLS 1.2 a client considers only its current certificate. This makes it the one that TLS 1.3 would pick. */
void shim_pick_client_identity(SSL *ssl)
{
    SSL_CONNECTION *s = SSL_CONNECTION_FROM_SSL(ssl);
    size_t all = narrow_schemes(s);

    for (size_t i = 0; !SSL_CONNECTION_IS_TLS13(s) && i < s->shared_sigalgslen; i++) {
        int index = s->shared_sigalgs[i]->sig_idx;

        if (!ssl_has_cert(s, index))
            continue;
        s->cert->key = &s->cert->pkeys[index];
        if (__wrap_tls_choose_sigalg(s, 0) && s->s3.tmp.sigalg != NULL)
            break;
    }
    s->shared_sigalgslen = all;
}

/* Whether this side has an external key, and yet found nothing to sign with. */
int shim_passed_over_external_key(SSL *ssl)
{
    enum { SENDS_NO_CERTIFICATE = 2 };
    SSL_CONNECTION *s = SSL_CONNECTION_FROM_SSL(ssl);

    for (size_t index = 0; index < s->ssl_pkey_num; index++) {
        if (schemes_of(&s->cert->pkeys[index]) != NULL)
            return s->server ? s->s3.tmp.sigalg == NULL : s->s3.tmp.cert_req == SENDS_NO_CERTIFICATE;
    }
    return 0;
}

static struct draft *draft_of(SSL_CONNECTION *s)
{
    return draft_index < 0 ? NULL : SSL_get_ex_data(SSL_CONNECTION_GET_SSL(s), draft_index);
}

static int append(BUF_MEM *buffer, const void *bytes, size_t size)
{
    if (!BUF_MEM_grow(buffer, buffer->length + size))
        return 0;
    memcpy(buffer->data + buffer->length - size, bytes, size);
    return 1;
}

/* The signature ends both messages, behind two bytes of length. */
static int build_body(SSL_CONNECTION *s, BUF_MEM *body, BIO *signed_data)
{
    static const unsigned char blank[1];
    struct stand_in stand_in = { blank, sizeof(blank), signed_data };
    confunc_f construct;
    WPACKET packet = { 0 };
    size_t end;
    int type, built;

    use_stand_in(&stand_in);
    /* The ServerKeyExchange reads its own parameters back from init_buf. */
    built = (s->server ? __real_ossl_statem_server_construct_message : __real_ossl_statem_client_construct_message)(
                s, &construct, &type)
        && WPACKET_init(&packet, s->init_buf) && ssl_set_handshake_header(s, &packet, type)
        && construct(s, &packet) == CON_FUNC_SUCCESS && WPACKET_get_total_written(&packet, &end)
        && append(body, s->init_buf->data + SSL3_HM_HEADER_LENGTH, end - SSL3_HM_HEADER_LENGTH - 2 - sizeof(blank));
    use_stand_in(NULL);
    WPACKET_cleanup(&packet);
    return built;
}

static struct draft *start_draft(SSL_CONNECTION *s)
{
    SSL *ssl = SSL_CONNECTION_GET_SSL(s);
    struct draft *draft = OPENSSL_zalloc(sizeof(*draft));
    BIO *signed_data;
    BUF_MEM *data;
    int asked;

    if (draft == NULL || !SSL_set_ex_data(ssl, draft_index, draft)) {
        OPENSSL_free(draft);
        return NULL;
    }
    draft->body = BUF_MEM_new();
    signed_data = BIO_new(BIO_s_mem());
    asked = draft->body != NULL && signed_data != NULL && build_body(s, draft->body, signed_data)
        && BIO_get_mem_ptr(signed_data, &data) > 0
        && ask_host(ssl, s->s3.tmp.cert->privatekey, s->s3.tmp.sigalg->sigalg, (unsigned char *)data->data, data->length);
    BIO_free(signed_data);
    return asked ? draft : NULL;
}

int shim_supply_signature(SSL *ssl, const unsigned char *signature, size_t size)
{
    struct draft *draft = draft_of(SSL_CONNECTION_FROM_SSL(ssl));
    const unsigned char length[] = { size >> 8 & 0xff, size & 0xff };

    if (draft == NULL || draft->is_signed)
        return 0;
    draft->is_signed = append(draft->body, length, sizeof(length)) && append(draft->body, signature, size);
    return draft->is_signed;
}

static WORK_STATE await_signature(SSL_CONNECTION *s, WORK_STATE state)
{
    OSSL_HANDSHAKE_STATE next = s->statem.hand_state;
    struct draft *draft;

    if (state != WORK_FINISHED_CONTINUE
        || (next != TLS_ST_CW_CERT_VRFY && next != TLS_ST_SW_CERT_VRFY && next != TLS_ST_SW_KEY_EXCH)
        || schemes_of(s->s3.tmp.cert) == NULL)
        return state;
    if ((draft = draft_of(s)) == NULL && (draft = start_draft(s)) == NULL) {
        SSLfatal(s, SSL_AD_INTERNAL_ERROR, ERR_R_INTERNAL_ERROR);
        return WORK_ERROR;
    }
    s->rwstate = draft->is_signed ? SSL_NOTHING : SSL_X509_LOOKUP;
    return draft->is_signed ? WORK_FINISHED_CONTINUE : WORK_MORE_A;
}

WORK_STATE __wrap_ossl_statem_client_pre_work(SSL_CONNECTION *s, WORK_STATE state)
{
    return await_signature(s, __real_ossl_statem_client_pre_work(s, state));
}

WORK_STATE __wrap_ossl_statem_server_pre_work(SSL_CONNECTION *s, WORK_STATE state)
{
    return await_signature(s, __real_ossl_statem_server_pre_work(s, state));
}

static CON_FUNC_RETURN send_draft(SSL_CONNECTION *s, WPACKET *packet)
{
    struct draft *draft = draft_of(s);
    int written = WPACKET_memcpy(packet, draft->body->data, draft->body->length);

    free_draft(NULL, draft, NULL, 0, 0, NULL);
    SSL_set_ex_data(SSL_CONNECTION_GET_SSL(s), draft_index, NULL);
    if (!written)
        SSLfatal(s, SSL_AD_INTERNAL_ERROR, ERR_R_INTERNAL_ERROR);
    return written ? CON_FUNC_SUCCESS : CON_FUNC_ERROR;
}

static int prefer_draft(SSL_CONNECTION *s, confunc_f *construct)
{
    if (draft_of(s) != NULL)
        *construct = send_draft;
    return 1;
}

int __wrap_ossl_statem_client_construct_message(SSL_CONNECTION *s, confunc_f *construct, int *type)
{
    return __real_ossl_statem_client_construct_message(s, construct, type) && prefer_draft(s, construct);
}

int __wrap_ossl_statem_server_construct_message(SSL_CONNECTION *s, confunc_f *construct, int *type)
{
    return __real_ossl_statem_server_construct_message(s, construct, type) && prefer_draft(s, construct);
}

#else

int shim_use_external_key(SSL_CTX *ctx, shim_sign_cb *cb, EVP_PKEY *key, const unsigned char *codes, size_t size,
                          int ranked)
{
    (void)ctx, (void)cb, (void)key, (void)codes, (void)size, (void)ranked;
    return -1;
}

void shim_pick_client_identity(SSL *ssl)
{
    (void)ssl;
}

int shim_passed_over_external_key(SSL *ssl)
{
    (void)ssl;
    return 0;
}

int shim_supply_signature(SSL *ssl, const unsigned char *signature, size_t size)
{
    (void)ssl, (void)signature, (void)size;
    return 0;
}

#endif
