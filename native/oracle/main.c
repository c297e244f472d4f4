/* The JSON-lines protocol of docs/guides/differential-testing.md. */
#include "oracle.h"

#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

static _Noreturn void answer(const char *key, const char *what)
{
    const char *reason = ERR_peek_error() != 0 ? ERR_reason_error_string(ERR_peek_error()) : NULL;
    char text[512];

    snprintf(text, sizeof text, "%s%s%s", what, reason != NULL ? ": " : "", reason != NULL ? reason : "");
    printf("{\"%s\":", key);
    json_write_text(stdout, text);
    puts("}");
    fflush(stdout);
    _exit(0);
}

void unsupported(const char *what) { answer("unsupported", what); }
void broken(const char *what) { answer("error", what); }

static _Noreturn void serve(char *line)
{
    const json *scenario = json_parse(line);
    buffer trace;

    if (json_text(scenario, "seed") == NULL || json_get(scenario, "steps") == NULL)
        broken("the line is not a resolved scenario");
    if ((trace.file = open_memstream(&trace.bytes, &trace.length)) == NULL)
        broken("out of memory");
    run_scenario(scenario, trace.file);
    fclose(trace.file);
    puts(trace.bytes);
    fflush(stdout);
    _exit(0);
}

int main(void)
{
    char *line = NULL;
    size_t capacity = 0;

    /* The machine's openssl.cnf must not count. Making a context here loads the algorithms once for all scenarios. */
    if (!OPENSSL_init_ssl(OPENSSL_INIT_NO_LOAD_CONFIG | OPENSSL_INIT_LOAD_SSL_STRINGS, NULL))
        return 1;
    SSL_CTX_free(SSL_CTX_new(TLS_method()));
    printf("{\"protocol\":1,\"name\":\"native OpenSSL %s\",\"reports\":[\"callbacks\",\"verifyResult\",\"verdict\","
           "\"reason\",\"alertSent\",\"alertReceived\",\"protocol\",\"cipher\",\"group\",\"alpn\",\"resumed\",\"peer\","
           "\"chain\",\"received\",\"peerClosed\",\"messages\",\"wire\"],"
           "\"understands\":[\"identities\",\"psk\",\"ocsp\",\"updateKeys\",\"damage\"]}\n",
           OpenSSL_version(OPENSSL_VERSION_STRING));
    fflush(stdout);

    /* A process for each scenario, so that none can leave anything behind for the next. */
    while (getline(&line, &capacity, stdin) > 0) {
        pid_t child = fork();
        int status = -1;

        if (child == 0)
            serve(line);
        if (child < 0 || waitpid(child, &status, 0) < 0 || status != 0)
            printf("{\"error\":\"the scenario's process ended with wait status %d\"}\n", status);
        fflush(stdout);
    }
    free(line);
    return 0;
}
