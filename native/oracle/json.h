/* Just enough JSON for the scenarios that come in and the traces that go out. */
#ifndef ORACLE_JSON_H
#define ORACLE_JSON_H

#include <stddef.h>
#include <stdio.h>

typedef struct json {
    struct json *first; /* of a list or an object */
    struct json *next;
    const char *key;
    const char *text; /* NULL unless it is a string */
    long long number; /* true is 1 and false is 0 */
} json;

#define JSON_EACH(item, parent) for (const json *item = (parent) ? (parent)->first : NULL; item; item = item->next)

/* Takes over `text`, and never frees: each scenario runs in a process of its own. Numbers must be whole. */
json *json_parse(char *text);
/* NULL if `object` is NULL or has no such member. */
const json *json_get(const json *object, const char *key);
const char *json_text(const json *object, const char *key);
long long json_number(const json *object, const char *key);

/* Writes null for NULL. */
void json_write_text(FILE *out, const char *text);
void json_write_bytes(FILE *out, const char *bytes, size_t length);

#endif
