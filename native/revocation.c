/*
 * Makes every CRL in a store count. Left alone, OpenSSL looks CRLs up by their issuer's name, which misses the indirect
 * ones, consults only the one that fits best, and pairs a base with a delta only if a Freshest CRL extension announces
 * it. The checks themselves stay OpenSSL's: this file only decides which CRLs they are run with.
 */
#include "shim.h"

#include "crypto/x509.h"

static X509_STORE_CTX_check_revocation_fn check_revocation;

static int is_delta(const X509_CRL *crl)
{
    return crl->base_crl_number != NULL;
}

static int same_extension(const X509_CRL *a, const X509_CRL *b, int nid)
{
    X509_EXTENSION *first = X509_CRL_get_ext(a, X509_CRL_get_ext_by_NID(a, nid, -1));
    X509_EXTENSION *second = X509_CRL_get_ext(b, X509_CRL_get_ext_by_NID(b, nid, -1));

    if (first == NULL || second == NULL)
        return first == second;
    return ASN1_OCTET_STRING_cmp(X509_EXTENSION_get_data(first), X509_EXTENSION_get_data(second)) == 0;
}

/* Whether both come from one signer and cover the same certificates. */
static int same_series(const X509_CRL *a, const X509_CRL *b)
{
    return X509_CRL_cmp(a, b) == 0 && same_extension(a, b, NID_authority_key_identifier)
        && same_extension(a, b, NID_issuing_distribution_point);
}

static int age_order(const X509_CRL *a, const X509_CRL *b)
{
    return ASN1_TIME_compare(X509_CRL_get0_lastUpdate(a), X509_CRL_get0_lastUpdate(b));
}

/* RFC 5280, section 5.2.4. */
static int extends(const X509_CRL *delta, const X509_CRL *base)
{
    return is_delta(delta) && !is_delta(base) && delta->crl_number != NULL && base->crl_number != NULL
        && same_series(delta, base) && ASN1_INTEGER_cmp(delta->base_crl_number, base->crl_number) <= 0
        && ASN1_INTEGER_cmp(delta->crl_number, base->crl_number) > 0;
}

static int is_signed_by(X509_CRL *crl, const X509 *signer)
{
    int ok;

    ERR_set_mark();
    ok = X509_get0_pubkey(signer) != NULL && X509_CRL_verify(crl, X509_get0_pubkey(signer)) > 0;
    ERR_pop_to_mark();
    return ok;
}

/* By a later complete CRL that has begun at `time`, which is now if NULL, and is by `signer` if that is known. */
static int is_superseded(const X509_CRL *crl, const STACK_OF(X509_CRL) *all, time_t *time, const X509 *signer)
{
    for (int i = 0; i < sk_X509_CRL_num(all); i++) {
        X509_CRL *other = sk_X509_CRL_value(all, i);

        if (!is_delta(other) && same_series(other, crl) && age_order(other, crl) > 0
            && X509_cmp_time(X509_CRL_get0_lastUpdate(other), time) < 0 && (signer == NULL || is_signed_by(other, signer)))
            return 1;
    }
    return 0;
}

/* The look-up returns 2 for an entry that lifts a hold. */
static int revokes(X509_CRL *crl, X509 *x509)
{
    return X509_CRL_get0_by_cert(crl, NULL, x509) == 1;
}

/* OpenSSL takes the first delta that fits. */
static int newest_first(const X509_CRL *const *a, const X509_CRL *const *b)
{
    const ASN1_INTEGER *first = (*a)->crl_number, *second = (*b)->crl_number;

    if (age_order(*b, *a) != 0)
        return age_order(*b, *a);
    return first != NULL && second != NULL ? ASN1_INTEGER_cmp(second, first) : (first == NULL) - (second == NULL);
}

static STACK_OF(X509_CRL) *crls_in(const X509_STORE *store)
{
    const STACK_OF(X509_OBJECT) *objects = X509_STORE_get0_objects(store);
    STACK_OF(X509_CRL) *crls = sk_X509_CRL_new_reserve(newest_first, sk_X509_OBJECT_num(objects));

    for (int i = 0; crls != NULL && i < sk_X509_OBJECT_num(objects); i++) {
        X509_CRL *crl = X509_OBJECT_get0_X509_CRL(sk_X509_OBJECT_value(objects, i));

        if (crl != NULL)
            sk_X509_CRL_push(crls, crl);
    }
    return crls;
}

static int keep_verdict(int ok, X509_STORE_CTX *ctx)
{
    (void)ctx;
    return ok;
}

static STACK_OF(X509_CRL) *no_other_crls(const X509_STORE_CTX *ctx, const X509_NAME *issuer)
{
    (void)ctx, (void)issuer;
    return NULL;
}

/* The error for the certificate at `depth`, if `series` were all the CRLs that there are. It may find their signer. */
static int error_by(STACK_OF(X509_CRL) *series, const X509_STORE_CTX *ctx, int depth, X509 **signer)
{
    /* The answer can only refuse, so these flags let nobody in. */
    const unsigned long widest = X509_V_FLAG_EXTENDED_CRL_SUPPORT | X509_V_FLAG_IGNORE_CRITICAL;
    const unsigned long flags = X509_VERIFY_PARAM_get_flags(ctx->param);
    X509_STORE_CTX probe = *ctx;

    if ((probe.chain = sk_X509_dup(ctx->chain)) == NULL)
        return X509_V_ERR_OUT_OF_MEM;
    /* OpenSSL looks for a CRL's signer only among what the peer sent, and a revoked peer would leave it out. */
    probe.untrusted = X509_STORE_get1_all_certs(ctx->store);
    X509_add_certs(probe.untrusted, ctx->untrusted, X509_ADD_FLAG_UP_REF);
    while (depth-- > 0)
        sk_X509_shift(probe.chain);
    probe.crls = series;
    probe.lookup_crls = no_other_crls;
    probe.verify_cb = keep_verdict;
    probe.parent = NULL;
    probe.error = X509_V_OK;
    X509_VERIFY_PARAM_set_flags(ctx->param, widest);
    X509_VERIFY_PARAM_clear_flags(ctx->param, X509_V_FLAG_CRL_CHECK_ALL);
    ERR_set_mark();
    check_revocation(&probe);
    ERR_pop_to_mark();
    *signer = probe.current_issuer;
    X509_VERIFY_PARAM_clear_flags(ctx->param, widest);
    X509_VERIFY_PARAM_set_flags(ctx->param, flags & (widest | X509_V_FLAG_CRL_CHECK_ALL));
    sk_X509_free(probe.chain);
    sk_X509_pop_free(probe.untrusted, X509_free);
    return probe.error == X509_V_ERR_UNABLE_TO_GET_CRL ? X509_V_ERR_UNABLE_TO_GET_CRL_ISSUER : probe.error;
}

static int report(X509_STORE_CTX *ctx, int error, int depth, X509_CRL *crl)
{
    int ok;

    ctx->error = error;
    ctx->error_depth = depth;
    ctx->current_cert = sk_X509_value(ctx->chain, depth);
    ctx->current_crl = crl;
    ok = ctx->verify_cb(0, ctx);
    ctx->current_crl = NULL;
    return ok;
}

/*
 * Looks the certificate at `depth` up in each CRL, with those of its deltas that mention it. `series` has room for all
 * of them. A CRL that lists the certificate and can't be checked refuses it too, since the peer has a say in whether it
 * can.
 */
static int check_the_rest(X509_STORE_CTX *ctx, int depth, STACK_OF(X509_CRL) *series)
{
    const STACK_OF(X509_CRL) *all = ctx->crls;
    X509 *x509 = sk_X509_value(ctx->chain, depth);
    time_t check_time = X509_VERIFY_PARAM_get_time(ctx->param);
    time_t *time = (X509_VERIFY_PARAM_get_flags(ctx->param) & X509_V_FLAG_USE_CHECK_TIME) != 0 ? &check_time : NULL;

    for (int i = 0; i < sk_X509_CRL_num(all); i++) {
        X509_CRL *base = sk_X509_CRL_value(all, i);
        X509 *signer = NULL;
        int listed = 0, error, ok;

        sk_X509_CRL_zero(series);
        for (int j = 0; (base->flags & EXFLAG_FRESHEST) != 0 && j < sk_X509_CRL_num(all); j++)
            if (extends(sk_X509_CRL_value(all, j), base) && X509_CRL_get0_by_cert(sk_X509_CRL_value(all, j), NULL, x509))
                sk_X509_CRL_push(series, sk_X509_CRL_value(all, j));
        sk_X509_CRL_push(series, base);
        for (int j = 0; j < sk_X509_CRL_num(series); j++)
            listed |= revokes(sk_X509_CRL_value(series, j), x509);
        if (!listed || is_delta(base))
            continue;
        error = error_by(series, ctx, depth, &signer);
        if (error == X509_V_OK || error == X509_V_ERR_DIFFERENT_CRL_SCOPE || is_superseded(base, all, time, signer))
            continue;
        /* A revocation that hasn't begun is none yet, at a time that the user has chosen. */
        if (error == X509_V_ERR_CRL_NOT_YET_VALID && time != NULL)
            continue;
        if (error != X509_V_ERR_CERT_REVOKED && (ok = report(ctx, error, depth, base)) <= 0)
            return ok;
        /* As in OpenSSL, a callback that forgives a fault of the CRL hasn't forgiven what the CRL says. */
        if (revokes(sk_X509_CRL_value(series, 0), x509))
            return report(ctx, X509_V_ERR_CERT_REVOKED, depth, base);
    }
    return 1;
}

/* How many certificates, from the leaf on, OpenSSL looks up. */
static int checked_length(const X509_STORE_CTX *ctx)
{
    unsigned long flags = X509_VERIFY_PARAM_get_flags(ctx->param);

    if ((flags & X509_V_FLAG_CRL_CHECK) == 0)
        return 0;
    return (flags & X509_V_FLAG_CRL_CHECK_ALL) != 0 ? sk_X509_num(ctx->chain) : ctx->parent == NULL;
}

static int check_every_crl(X509_STORE_CTX *ctx)
{
    STACK_OF(X509_CRL) *outer = ctx->crls, *all = crls_in(ctx->store);
    STACK_OF(X509_CRL) *series = sk_X509_CRL_new_reserve(NULL, sk_X509_CRL_num(all));
    int ok = 0;

    sk_X509_CRL_sort(all);
    ctx->crls = all;
    if (all == NULL || series == NULL)
        ctx->error = X509_V_ERR_OUT_OF_MEM;
    else
        ok = check_revocation(ctx);
    /* A callback that has forgiven a revocation isn't asked about it twice. */
    for (int depth = 0; ok > 0 && ctx->error != X509_V_ERR_CERT_REVOKED && depth < checked_length(ctx); depth++)
        ok = check_the_rest(ctx, depth, series);
    ctx->crls = outer;
    sk_X509_CRL_free(series);
    sk_X509_CRL_free(all);
    return ok;
}

int shim_use_every_crl(X509_STORE *store)
{
    X509_STORE_CTX *plain = X509_STORE_CTX_new();
    int ok = plain != NULL && X509_STORE_CTX_init(plain, NULL, NULL, NULL);

    if (ok) {
        check_revocation = X509_STORE_CTX_get_check_revocation(plain);
        X509_STORE_set_check_revocation(store, check_every_crl);
    }
    X509_STORE_CTX_free(plain);
    return ok;
}

/* The verification flags without which OpenSSL passes `crl` over. */
int shim_flags_for_crl(const X509_CRL *crl)
{
    return (is_delta(crl) ? X509_V_FLAG_USE_DELTAS : 0)
        | ((crl->idp_flags & (IDP_INDIRECT | IDP_REASONS)) != 0 ? X509_V_FLAG_EXTENDED_CRL_SUPPORT : 0);
}

/* Announces `delta` to its bases. Returns 0 if none in `store` is current, and no later CRL makes it needless. */
int shim_attach_delta(X509_STORE *store, const X509_CRL *delta)
{
    STACK_OF(X509_CRL) *all = crls_in(store);
    int used = is_superseded(delta, all, NULL, NULL);

    for (int i = 0; i < sk_X509_CRL_num(all); i++) {
        X509_CRL *base = sk_X509_CRL_value(all, i);
        int numbered = !is_delta(base) && base->crl_number != NULL && delta->crl_number != NULL;

        if (extends(delta, base))
            base->flags |= EXFLAG_FRESHEST;
        /* A CA may issue both kinds at once, under one number. */
        used |= (extends(delta, base) && !is_superseded(base, all, NULL, NULL))
            || (numbered && same_series(base, delta) && ASN1_INTEGER_cmp(base->crl_number, delta->crl_number) >= 0
                && ASN1_INTEGER_cmp(delta->crl_number, delta->base_crl_number) > 0);
    }
    sk_X509_CRL_free(all);
    return used;
}
