/* What one of upstream's test programs needs to run as a module: a way in, and a way out for its report. */
#include <stdio.h>
#include <stdlib.h>

int upstream_main(int count, char **arguments);
__attribute__((import_module("test"), import_name("print"))) void print(const void *text, size_t length);

/* ssl_test also wants the name of a provider to load. */
__attribute__((export_name("run"))) int run(int name_provider)
{
    char *arguments[] = { "test", "cases.txt", name_provider ? "none" : NULL, NULL };

    return upstream_main(name_provider ? 3 : 2, arguments);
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
