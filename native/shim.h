/* What the shim's files offer each other and the list in native/exports/. */
#ifndef LIBSSL_WASM_SHIM_H
#define LIBSSL_WASM_SHIM_H

/* `sys` keeps the names that OpenSSL 3 has deprecated, since C programs still use them. */
#define OPENSSL_SUPPRESS_DEPRECATED

#include <openssl/err.h>
#include <openssl/ocsp.h>
#include <openssl/pem.h>
#include <openssl/pkcs12.h>
#include <openssl/provider.h>
#include <openssl/rand.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

/* memory.c */
int shim_use_allocator(size_t max_memory);
size_t shim_allocated_bytes(void);
size_t shim_allocation_count(void);
size_t shim_failed_allocations(void);
const void *shim_failure_counter(void);
void shim_fail_allocation(size_t nth);
int shim_swap_budget(int bytes);
int shim_failed_for_budget(void);
void shim_wipe_stack(void);

/* algorithms.c */
int shim_build_algorithm_tables(void);

/* input.c */
long shim_sequence_size(const void *buffer, long offset, long size);
STACK_OF(X509) *shim_pkcs7_certificates(const PKCS7 *p7);
STACK_OF(X509_CRL) *shim_pkcs7_crls(const PKCS7 *p7);
void shim_free_safes(STACK_OF(PKCS7) *safes);
void shim_free_bags(STACK_OF(PKCS12_SAFEBAG) *bags);
long shim_decrypt_pem(char *headers, unsigned char *body, long size, char *passphrase);
/* The iterations that deriving a key from the passphrase takes, up to INT_MAX, or -1 if that can't be told. */
int shim_key_cost(const X509_SIG *key);
int shim_exponentiation_size(const PKCS8_PRIV_KEY_INFO *info);
int shim_safe_cost(const PKCS7 *safe);
int shim_mac_cost(const PKCS12 *p12);

/* revocation.c */
int shim_use_every_crl(X509_STORE *store);
int shim_flags_for_crl(const X509_CRL *crl);
int shim_attach_delta(X509_STORE *store, const X509_CRL *delta);

/* pipe.c */
int shim_prepare_pipes(void);
int shim_attach_pipe(SSL *ssl);
int shim_is_drained(SSL *ssl);

/* roots.c */
int shim_prepare_roots(void);
int shim_store_is_empty(const X509_STORE *store);
int shim_defer_roots(X509_STORE *store, const char *pem, size_t length, const void *names, size_t size);

/* ocsp.c */
int shim_set_staple(SSL *ssl, const unsigned char *response, size_t length);
int shim_is_about(const OCSP_SINGLERESP *single, const X509 *subject, const X509 *issuer);
int shim_must_staple(const X509 *x509);

/* platform.c */
int shim_use_insecure_seed(const unsigned char *seed, size_t length);

/* callbacks.c */
int shim_watch_lifetimes(void);
X509_STORE_CTX *shim_outermost(X509_STORE_CTX *store);
SSL *shim_ssl_of(X509_STORE_CTX *store);

/* signing.c */
int shim_verify_signature(EVP_PKEY *key, const char *digest, int pss, const unsigned char *data, size_t length,
                          const unsigned char *signature, size_t size);
int shim_encode_ecdsa(const unsigned char *joined, int size, unsigned char **out);
int shim_attach_signature(X509_REQ *request, EVP_PKEY *key, const char *digest, int pss, const unsigned char *signature,
                          size_t size);
int shim_request_extension(X509_REQ *request, X509_EXTENSION *extension);

/* external_keys.c */
typedef int shim_sign_cb(SSL *ssl, EVP_PKEY *key, int scheme, const unsigned char *data, size_t length);
/* Marks a public key as standing for an external one. Returns -1 if this series of OpenSSL can't wait for one. */
int shim_use_external_key(SSL_CTX *ctx, shim_sign_cb *cb, EVP_PKEY *key, const unsigned char *codes, size_t size,
                          int ranked);
int shim_supply_signature(SSL *ssl, const unsigned char *signature, size_t size);
void shim_pick_client_identity(SSL *ssl);
int shim_passed_over_external_key(SSL *ssl);

/* exporter.c */
void shim_track_secrets(SSL *ssl, int where);
/* NULL unless a renegotiation is under way, and the last handshake's secrets have been kept. */
const void *shim_earlier_secrets(const SSL *ssl);
int shim_export_keying_material(SSL *ssl, unsigned char *out, size_t size, const char *label, size_t label_size,
                                const unsigned char *context, size_t context_size, int use_context);

/* damage.c */
int shim_sign(EVP_PKEY *key, const EVP_MD *digest, const unsigned char *data, size_t length, unsigned char *out,
              size_t size);
int shim_protect_record(const char *name, const unsigned char *secret, size_t secret_size, int number, int seal,
                        const unsigned char *record, size_t length, unsigned char *out, size_t size);

/* shim.c */
int shim_start(void);
void shim_send_fatal_alert(SSL *ssl, int alert);
int shim_after_peer_finished(const SSL *ssl);
int shim_after_certificate_request(const SSL *ssl);
int shim_after_client_hello(const SSL *ssl);
int shim_after_ticket(const SSL *ssl);
void shim_refuse_anonymous(SSL *ssl);
void shim_allow_old_versions(SSL_CTX *ctx);
void shim_report_milestones_only(SSL_CTX *ctx);
int shim_client_hello_servername(SSL *ssl, const unsigned char **name, size_t *length);
const char *shim_group_name(SSL *ssl);
int shim_time_to_seconds(const ASN1_TIME *time, time_t *seconds);
GENERAL_NAME *shim_ca_issuer_location(const ACCESS_DESCRIPTION *access);
GENERAL_NAME *shim_access_location(const ACCESS_DESCRIPTION *access, ASN1_OBJECT **method);
X509_EXTENSION *shim_make_extension(X509 *issuer, X509 *subject, X509_CRL *crl, const char *name, const char *value,
                                    const char *sections);

#endif
