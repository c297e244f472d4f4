#include "json.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_NESTING = 32 };

static int skip(char **at, const char *word)
{
    *at += strspn(*at, " \t\r\n");
    if (strncmp(*at, word, strlen(word)) != 0)
        return 0;
    *at += strlen(word);
    return 1;
}

/* JSON.stringify uses \u only for control characters, so nothing above ASCII is read that way. */
static int parse_escape(char **at)
{
    static const char letters[] = "\"\\/bfnrt", meanings[] = "\"\\/\b\f\n\r\t";
    const char *letter = **at == '\0' ? NULL : strchr(letters, **at);
    unsigned code;
    int length = 0;

    if (letter != NULL) {
        ++*at;
        return meanings[letter - letters];
    }
    if (sscanf(*at, "u%4x%n", &code, &length) != 1 || length != 5 || code == 0 || code > 0x7f)
        return -1;
    *at += length;
    return (int)code;
}

/* Decodes in place. */
static const char *parse_string(char **at)
{
    char *start, *out;

    if (!skip(at, "\""))
        return NULL;
    for (start = out = *at; **at != '"'; out++) {
        int character = (unsigned char)*(*at)++;

        if (character == '\\')
            character = parse_escape(at);
        if (character <= 0)
            return NULL;
        *out = (char)character;
    }
    ++*at;
    *out = '\0';
    return start;
}

static json *parse_value(char **at, int nesting);

static json *parse_members(char **at, json *parent, const char *closer, int nesting)
{
    json **link = &parent->first;

    if (skip(at, closer))
        return parent;
    do {
        const char *key = NULL;

        if (*closer == '}' && ((key = parse_string(at)) == NULL || !skip(at, ":")))
            return NULL;
        if ((*link = parse_value(at, nesting + 1)) == NULL)
            return NULL;
        (*link)->key = key;
        link = &(*link)->next;
    } while (skip(at, ","));
    return skip(at, closer) ? parent : NULL;
}

static json *parse_value(char **at, int nesting)
{
    json *value = nesting > MAX_NESTING ? NULL : calloc(1, sizeof *value);
    const char *start;

    if (value == NULL)
        return NULL;
    if (skip(at, "{"))
        return parse_members(at, value, "}", nesting);
    if (skip(at, "["))
        return parse_members(at, value, "]", nesting);
    if (**at == '"')
        return (value->text = parse_string(at)) != NULL ? value : NULL;
    if ((value->number = skip(at, "true")) || skip(at, "false") || skip(at, "null"))
        return value;
    start = *at;
    value->number = strtoll(start, at, 10);
    return *at != start ? value : NULL;
}

json *json_parse(char *text)
{
    json *value = parse_value(&text, 0);

    return value != NULL && skip(&text, "") && *text == '\0' ? value : NULL;
}

const json *json_get(const json *object, const char *key)
{
    JSON_EACH(member, object) {
        if (member->key != NULL && strcmp(member->key, key) == 0)
            return member;
    }
    return NULL;
}

const char *json_text(const json *object, const char *key)
{
    const json *member = json_get(object, key);

    return member != NULL ? member->text : NULL;
}

long long json_number(const json *object, const char *key)
{
    const json *member = json_get(object, key);

    return member != NULL ? member->number : 0;
}

void json_write_bytes(FILE *out, const char *bytes, size_t length)
{
    fputc('"', out);
    for (size_t i = 0; i < length; i++) {
        unsigned char byte = (unsigned char)bytes[i];

        if (byte < ' ' || byte == '"' || byte == '\\')
            fprintf(out, "\\u%04x", byte);
        else
            fputc(byte, out);
    }
    fputc('"', out);
}

void json_write_text(FILE *out, const char *text)
{
    if (text == NULL)
        fputs("null", out);
    else
        json_write_bytes(out, text, strlen(text));
}
