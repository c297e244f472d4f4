/* What upstream's test/evp_test.c needs to run as a module: a way in, and a way out for its report. */
#include <stdio.h>
#include <stdlib.h>

int evp_test_main(int count, char **arguments);
__attribute__((import_module("test"), import_name("print"))) void print(const void *text, size_t length);

__attribute__((export_name("run"))) int run(void)
{
    static char *arguments[] = { "evp_test", "vectors.txt", NULL };

    return evp_test_main(2, arguments);
}

size_t __wrap_fwrite(const void *text, size_t size, size_t count, FILE *file)
{
    (void)file;
    print(text, size * count);
    return count;
}

_Noreturn void exit(int status)
{
    (void)status;
    __builtin_trap();
}
