/* The part of an engine in C that is the same for every library: the protocol, and a scenario's steps. */
#include "driver.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#ifdef __linux__
#include <signal.h>
#include <sys/prctl.h>
#endif

void put(queue *to, const void *bytes, size_t length)
{
    if (to->end + length >= to->capacity) {
        to->capacity = 2 * (to->end + length) + 1;
        if ((to->bytes = realloc(to->bytes, to->capacity)) == NULL)
            abort();
    }
    memcpy(to->bytes + to->end, bytes, length);
    to->end += length;
}

size_t take(queue *from, void *bytes, size_t length)
{
    if (length > from->end - from->start)
        length = from->end - from->start;
    if (length > 0)
        memcpy(bytes, from->bytes + from->start, length);
    from->start += length;
    return length;
}

size_t count_of(const json *list)
{
    size_t count = 0;

    JSON_EACH(item, list) {
        count++;
    }
    return count;
}

int version_of(const side *self, const char *limit, int otherwise)
{
    const char *name = json_text(self->settings, limit);

    return name == NULL ? otherwise : strchr(name, '.') == NULL ? 0 : atoi(strchr(name, '.') + 1);
}

void need(bool done, const char *otherwise)
{
    if (done)
        return;
    printf("{\"unsupported\":\"%s\"}\n", otherwise);
    exit(0);
}

static bool is_connected(const side *self) { return self->connected && self->failure == NULL; }

static void write_side(FILE *out, side *self)
{
    bool live = is_connected(self);

    fprintf(out, "{\"verdict\":\"%s\",\"reason\":", live ? "ok" : self->failure != NULL ? "failed" : "waiting");
    json_write_text(out, self->failure);
    fprintf(out, ",\"resumed\":%s,\"protocol\":", !live ? "null" : self->resumed ? "true" : "false");
    json_write_text(out, live ? self->protocol : NULL);
    fputs(",\"alpn\":", out);
    json_write_text(out, live ? self->alpn : NULL);
    fputs(",\"received\":", out);
    json_write_bytes(out, self->received.end > 0 ? self->received.bytes : "", self->received.end);
    fputc('}', out);
    self->received.end = 0;
}

static void send_text(side *self, const char *text, long long repeat)
{
    queue data = { 0 };

    while (repeat-- > 0)
        put(&data, text, strlen(text));
    while (data.start < data.end && self->failure == NULL)
        data.start += send_some(self, data.bytes + data.start, data.end - data.start);
}

static void run_step(const json *step, side sides[2])
{
    const char *action = json_text(step, "do"), *by = json_text(step, "by");
    side *actor = &sides[by != NULL && strcmp(by, "server") == 0];
    size_t before;

    if (strcmp(action, "send") == 0) {
        send_text(actor, json_text(step, "text"), json_number(step, "repeat"));
    } else if (strcmp(action, "close") == 0) {
        send_close_notify(actor);
    } else {
        for (side *each = sides; each < sides + 2; each++) {
            make_connection(each, strcmp(action, "resume") == 0);
            each->connected = false;
            each->inbox.start = each->inbox.end;
        }
    }
    do {
        before = sides[0].inbox.end + sides[1].inbox.end;
        for (side *each = sides; each < sides + 2; each++) {
            if (each->failure == NULL)
                advance(each);
        }
    } while (sides[0].inbox.end + sides[1].inbox.end > before);
}

static void run_scenario(const json *scenario)
{
    side sides[2] = { { .peer = &sides[1] }, { .peer = &sides[0], .is_server = true } };
    char *steps;
    size_t length;
    FILE *out = open_memstream(&steps, &length);

    sides[0].settings = json_get(scenario, "client");
    sides[1].settings = json_get(scenario, "server");
    for (side *each = sides; each < sides + 2; each++) {
        each->mode = (int)json_number(json_get(each->settings, "verify"), "mode");
        configure(each);
    }
    JSON_EACH(step, json_get(scenario, "steps")) {
        run_step(step, sides);
        fprintf(out, "%s{\"client\":", ftell(out) > 0 ? "," : "");
        write_side(out, &sides[0]);
        fputs(",\"server\":", out);
        write_side(out, &sides[1]);
        fputc('}', out);
        if (!is_connected(&sides[0]) || !is_connected(&sides[1]))
            break;
    }
    fclose(out);
    printf("{\"steps\":[%s]}\n", steps);
}

int main(void)
{
    char *line = NULL;
    size_t capacity = 0;

    printf("{\"protocol\":1,\"name\":\"%s\",", library_name());
    puts("\"reports\":[\"verdict\",\"protocol\",\"alpn\",\"resumed\",\"received\"]}");
    while (fflush(stdout) == 0 && getline(&line, &capacity, stdin) > 0) {
        int status = -1;

        if (fork() == 0) {
            const json *scenario = json_parse(line);

#ifdef __linux__
            /* A time-out kills only the parent, and a library that hangs would run on. */
            prctl(PR_SET_PDEATHSIG, SIGKILL);
#endif
            need(scenario != NULL, "it takes no text with a NUL or half a surrogate pair");
            run_scenario(scenario);
            exit(0);
        }
        if (wait(&status) < 0 || status != 0)
            printf("{\"error\":\"it crashed, with wait status %d\"}\n", status);
    }
    return 0;
}
