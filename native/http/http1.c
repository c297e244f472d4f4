/* llhttp, with none of its lenient modes, for one response at a time. */
#include "module.h"
#include <llhttp.h>
#include <stdlib.h>
#include <string.h>

/* llhttp also takes RTSP and ICE, whose first letters HTTP lacks. The name may come in pieces. */
static int on_protocol(llhttp_t *parser, const char *at, size_t length)
{
    if (length == 0 || memchr("HTP", at[0], 3))
        return 0;
    llhttp_set_error_reason(parser, "Expected HTTP/");
    return HPE_USER;
}

static int on_reason(llhttp_t *parser, const char *at, size_t length)
{
    (void)parser;
    host_text(TEXT_REASON, 0, at, length);
    return 0;
}

static int on_name(llhttp_t *parser, const char *at, size_t length)
{
    (void)parser;
    host_text(TEXT_NAME, 0, at, length);
    return 0;
}

static int on_value(llhttp_t *parser, const char *at, size_t length)
{
    (void)parser;
    host_text(TEXT_VALUE, 0, at, length);
    return 0;
}

static int on_field(llhttp_t *parser)
{
    (void)parser;
    host_signal(SIGNAL_FIELD, 0, 0);
    return 0;
}

/* 1 says that no body follows, whatever the fields say. llhttp knows that of only some 1xx statuses. */
static int on_head(llhttp_t *parser)
{
    host_signal(SIGNAL_HEAD, 0, parser->status_code);
    return parser->data != NULL || parser->status_code < 200;
}

static int on_body(llhttp_t *parser, const char *at, size_t length)
{
    (void)parser;
    host_data(0, (const uint8_t *)at - buffer, length);
    return 0;
}

static int on_end(llhttp_t *parser)
{
    /* RFC 9112, 6.1: HTTP/1.0 has no transfer codings, so what follows such a message can't be relied on. */
    int faulty = parser->http_minor == 0 && (parser->flags & F_TRANSFER_ENCODING);
    host_signal(SIGNAL_REUSABLE, 0, llhttp_should_keep_alive(parser) && !faulty);
    host_signal(SIGNAL_END, 0, 0);
    return HPE_PAUSED;
}

static const llhttp_settings_t settings = {
    .on_protocol = on_protocol,
    .on_status = on_reason,
    .on_header_field = on_name,
    .on_header_value = on_value,
    .on_header_value_complete = on_field,
    .on_headers_complete = on_head,
    .on_body = on_body,
    .on_message_complete = on_end,
};

llhttp_t *EXPORT(http1_new)(void) { return malloc(sizeof(llhttp_t)); }

void EXPORT(http1_begin)(llhttp_t *parser, int bodiless)
{
    llhttp_init(parser, HTTP_RESPONSE, &settings);
    parser->data = bodiless ? parser : NULL;
}

/* Returns how much of the buffer belongs to this message. */
size_t EXPORT(http1_receive)(llhttp_t *parser, size_t length)
{
    llhttp_errno_t result = llhttp_execute(parser, (const char *)buffer, length);
    if (result == HPE_PAUSED)
        return (const uint8_t *)llhttp_get_error_pos(parser) - buffer;
    if (result != HPE_OK) {
        const char *reason = llhttp_get_error_reason(parser);
        host_text(TEXT_ERROR, 0, reason, strlen(reason));
    }
    return length;
}

/* Signals the end, if the connection's own end is what marks it. */
void EXPORT(http1_finish)(llhttp_t *parser) { llhttp_finish(parser); }
