/* Stands in for apps/openssl.c, with `verify` as the only command. */
#include "apps.h"

BIO *bio_in, *bio_out, *bio_err;
char *default_config_file;

int verify_main(int argc, char **argv);

int main(int argc, char **argv)
{
    bio_in = BIO_new_fp(stdin, BIO_NOCLOSE);
    bio_out = BIO_new_fp(stdout, BIO_NOCLOSE);
    bio_err = BIO_new_fp(stderr, BIO_NOCLOSE);
    return verify_main(argc, argv);
}
