/* Stand-ins for code that the linker would keep, though nothing can call it. */
#include <openssl/core.h>
#include <openssl/types.h>
#include <stdio.h>

/* Only a configuration file, or a call that isn't exported, loads the base provider. */
OSSL_provider_init_fn ossl_base_provider_init;

int ossl_base_provider_init(const OSSL_CORE_HANDLE *handle, const OSSL_DISPATCH *in, const OSSL_DISPATCH **out,
                            void **provider)
{
    (void)handle, (void)in, (void)out, (void)provider;
    return 0;
}

/* These do the work of providers for a key with an engine or with methods of its own, which nothing here can make. */
#define FOR_FOREIGN_KEYS(name)                              \
    const EVP_PKEY_METHOD *ossl_##name##_pkey_method(void) \
    {                                                       \
        __builtin_trap();                                   \
    }

FOR_FOREIGN_KEYS(rsa)
FOR_FOREIGN_KEYS(rsa_pss)
FOR_FOREIGN_KEYS(dh)
FOR_FOREIGN_KEYS(dhx)
FOR_FOREIGN_KEYS(dsa)
FOR_FOREIGN_KEYS(ec)

/* OpenSSL scans only a URL's port. libc's reader of floats would bring all the arithmetic of long double. */
long double __floatscan(FILE *file, int precision, int partial)
{
    (void)file, (void)precision, (void)partial;
    __builtin_trap();
}

/* OpenSSL has its own printf. It calls libc's only for its last words on stderr, which leads nowhere. */
int vfprintf(FILE *restrict file, const char *restrict format, va_list arguments)
{
    (void)file, (void)format, (void)arguments;
    return -1;
}
