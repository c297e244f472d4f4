/*
 * Runs loop.c on this machine: native TASK CHAIN KEY TRUST GROUP SUITE, with the PEM texts themselves as arguments,
 * except that TRUST is a file. For each number on standard input it repeats the task for so many milliseconds of CPU
 * time, and prints what slice.js would return.
 */
#include "loop.h"

#include <stdio.h>
#include <string.h>
#include <time.h>

static double turn_start, spent[2];

static double milliseconds(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return (double)now.tv_sec * 1e3 + (double)now.tv_nsec / 1e6;
}

void end_turn(int side)
{
    double now = milliseconds(CLOCK_MONOTONIC);

    spent[side] += now - turn_start;
    turn_start = now;
}

static void slice(void (*task)(struct loop *), struct loop *loop, double length)
{
    double start = milliseconds(CLOCK_PROCESS_CPUTIME_ID), total;
    int count = 0;

    spent[CLIENT] = spent[SERVER] = 0;
    turn_start = milliseconds(CLOCK_MONOTONIC);
    do {
        task(loop);
        count++;
    } while ((total = milliseconds(CLOCK_PROCESS_CPUTIME_ID) - start) < length);
    printf("{ \"cost\": %f, \"count\": %d", total / count, count);
    if (task == loop_handshake)
        printf(", \"clientShare\": %f", spent[CLIENT] / (spent[CLIENT] + spent[SERVER]));
    puts(" }");
}

int main(int count, char **arguments)
{
    static const struct {
        const char *name;
        void (*run)(struct loop *);
    } tasks[] = {
        { "handshake", loop_handshake },
        { "transfer", loop_transfer },
        { "verify", loop_verify },
        { "context", loop_context },
    };
    void (*task)(struct loop *) = NULL;
    char *trust = NULL;
    size_t size = 0;
    struct loop *loop;
    FILE *file;

    for (size_t i = 0; count == 7 && i < sizeof tasks / sizeof *tasks; i++)
        if (strcmp(arguments[1], tasks[i].name) == 0)
            task = tasks[i].run;
    if (task == NULL || (file = fopen(arguments[4], "r")) == NULL || getdelim(&trust, &size, '\0', file) < 0) {
        fputs("usage: native TASK CHAIN KEY TRUST_FILE GROUP SUITE\n", stderr);
        return 2;
    }
    loop = loop_new(arguments[2], arguments[3], trust, arguments[5], arguments[6]);
    if (task == loop_transfer)
        loop_handshake(loop);
    for (double length; scanf("%lf", &length) == 1; fflush(stdout))
        slice(task, loop, length);
    return 0;
}
