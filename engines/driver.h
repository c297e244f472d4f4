/* What driver.c and one library's file expect of each other. Nothing is freed: a scenario has its own process. */
#ifndef ENGINE_DRIVER_H
#define ENGINE_DRIVER_H

#include "json.h"

#include <stdbool.h>

enum { VERIFY_PEER = 1, FAIL_IF_NO_PEER_CERT = 2, MAX_RECORD = 16384 };

/* Bytes that wait to be taken. */
typedef struct {
    char *bytes;
    size_t start, end, capacity;
} queue;

typedef struct side {
    bool is_server;
    const json *settings;
    int mode;
    struct side *peer;
    queue inbox, received;
    /* The library's file sets the rest. */
    struct library *library;
    bool connected, resumed;
    const char *failure, *protocol, *alpn;
} side;

/* driver.c */
void put(queue *to, const void *bytes, size_t length);
size_t take(queue *from, void *bytes, size_t length);
size_t count_of(const json *list);
/* "TLSv1" is 0, and "TLSv1.3" is 3. */
int version_of(const side *self, const char *limit, int otherwise);
/* Unless `done`, this ends the scenario as unsupported. */
void need(bool done, const char *otherwise);

/* The library's file */
const char *library_name(void);
void configure(side *self);
void make_connection(side *self, bool resume);
/* Processes all that has arrived. */
void advance(side *self);
/* Returns how many bytes it took, or sets `failure`. */
size_t send_some(side *self, const char *bytes, size_t length);
void send_close_notify(side *self);

#endif
