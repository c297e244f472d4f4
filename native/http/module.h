/* What both parsers share with src/fetch/module.ts. */
#include <stddef.h>
#include <stdint.h>

#define EXPORT(name) __attribute__((export_name(#name))) name
#define IMPORT(name) __attribute__((import_module("host"), import_name(#name))) host_##name

/* JavaScript puts up to INPUT_BYTES here for a parser, and takes HTTP/2's output from here. */
#define INPUT_BYTES 65536
extern uint8_t buffer[2 * INPUT_BYTES];

/* In the order of TEXTS and SIGNALS in module.ts. */
enum text { TEXT_REASON, TEXT_NAME, TEXT_VALUE, TEXT_ERROR };
enum signal { SIGNAL_FIELD, SIGNAL_HEAD, SIGNAL_END, SIGNAL_CLOSE, SIGNAL_SETTINGS, SIGNAL_GOAWAY, SIGNAL_REUSABLE };

/* These only take notes, and never call back. HTTP/1.1 has the one stream 0. */
void IMPORT(text)(enum text kind, int32_t stream, const void *text, size_t length);
void IMPORT(signal)(enum signal kind, int32_t stream, uint32_t value);
void IMPORT(data)(int32_t stream, size_t offset_in_buffer, size_t length);

/* Copies some of a request's body. Returns twice the count, plus 1 at the body's end. */
size_t IMPORT(pull)(int32_t stream, uint8_t *to, size_t most);
/* Whether the stream has room for one more field of this length. */
int IMPORT(admit)(int32_t stream, size_t length);
double IMPORT(seconds)(void);
