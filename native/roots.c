/* The package's own list of roots, each parsed when a chain first asks for its name, as in a hashed folder. */
#include "shim.h"

#include <stdint.h>
#include <string.h>

struct roots {
    char *pem;
    size_t count;
    /* X509_subject_name_hash of each certificate in `pem`. */
    uint32_t names[];
};

/* The store keeps the result for good, so one that was read while memory was short is thrown away. */
static X509 *add_root(X509_STORE *store, const struct roots *roots, size_t index, const X509_NAME *subject)
{
    size_t failures = shim_failed_allocations();
    const char *block = roots->pem;
    BIO *text;
    X509 *root;
    int added;

    while (index-- > 0)
        block = strchr(strstr(block, "-----END"), '\n') + 1;
    text = BIO_new_mem_buf(block, -1);
    root = text == NULL ? NULL : PEM_read_bio_X509(text, NULL, NULL, NULL);
    BIO_free(text);
    if (root == NULL)
        return NULL;
    ERR_set_mark();
    X509_check_purpose(root, -1, 0);
    ERR_pop_to_mark();
    added = (subject == NULL || X509_NAME_cmp(subject, X509_get_subject_name(root)) == 0)
        && shim_failed_allocations() == failures && X509_STORE_add_cert(store, root);
    X509_free(root);
    return added ? root : NULL;
}

/* OpenSSL asks only for a name that the store doesn't hold yet. */
static int find_root(X509_LOOKUP *lookup, X509_LOOKUP_TYPE type, const X509_NAME *subject, X509_OBJECT *found)
{
    const struct roots *roots = X509_LOOKUP_get_method_data(lookup);
    int hashed = 0;
    uint32_t name = type == X509_LU_X509 ? X509_NAME_hash_ex(subject, NULL, NULL, &hashed) : 0;

    for (size_t i = 0; hashed && i < roots->count; i++) {
        X509 *root = roots->names[i] == name ? add_root(X509_LOOKUP_get_store(lookup), roots, i, subject) : NULL;

        if (root != NULL && X509_OBJECT_set1_X509(found, root)) {
            /* The caller takes a reference of its own. */
            X509_free(root);
            return 1;
        }
    }
    return 0;
}

static void free_roots(X509_LOOKUP *lookup)
{
    OPENSSL_free(X509_LOOKUP_get_method_data(lookup));
}

static X509_LOOKUP_METHOD *method;

int shim_prepare_roots(void)
{
    return (method = X509_LOOKUP_meth_new("roots")) != NULL && X509_LOOKUP_meth_set_get_by_subject(method, find_root)
        && X509_LOOKUP_meth_set_free(method, free_roots);
}

int shim_store_is_empty(const X509_STORE *store)
{
    return sk_X509_OBJECT_num(X509_STORE_get0_objects(store)) == 0;
}

/* No other certificate in the store may have one of these names, since it would hide the root. */
int shim_defer_roots(X509_STORE *store, const char *pem, size_t length, const void *names, size_t size)
{
    X509_LOOKUP *lookup = X509_STORE_add_lookup(store, method);
    struct roots *roots = lookup == NULL ? NULL : OPENSSL_malloc(sizeof *roots + size + length + 1);

    if (roots == NULL)
        return 0;
    X509_LOOKUP_set_method_data(lookup, roots);
    roots->count = size / sizeof *roots->names;
    roots->pem = (char *)memcpy(roots->names, names, size) + size;
    ((char *)memcpy(roots->pem, pem, length))[length] = '\0';
    /* Roots of one name would hide each other too, so those are parsed now. */
    for (size_t i = 0; i < roots->count; i++) {
        size_t namesakes = 0;

        for (size_t j = 0; j < roots->count; j++)
            namesakes += roots->names[j] == roots->names[i];
        if (namesakes > 1 && add_root(store, roots, i, NULL) == NULL)
            return 0;
    }
    return 1;
}
