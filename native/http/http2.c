/* An nghttp2 client session that reads from and writes to memory. */
#include "module.h"
#include <nghttp2/nghttp2.h>
#include <stdlib.h>
#include <string.h>

static void report(int32_t stream, int error)
{
    const char *text = nghttp2_strerror(error);
    host_text(TEXT_ERROR, stream, text, strlen(text));
}

static int on_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name, size_t name_length,
    const uint8_t *value, size_t value_length, uint8_t flags, void *user)
{
    (void)session, (void)flags, (void)user;
    /* A byte of HPACK can stand for 4 kB, so the limit has to hold before the text is copied. */
    int32_t stream = frame->hd.stream_id;
    if (!host_admit(stream, name_length + value_length))
        return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
    host_text(TEXT_NAME, stream, name, name_length);
    host_text(TEXT_VALUE, stream, value, value_length);
    host_signal(SIGNAL_FIELD, stream, 0);
    return 0;
}

/* nghttp2 has checked the fields, and at the end the body's length. */
static int on_frame(nghttp2_session *session, const nghttp2_frame *frame, void *user)
{
    (void)user;
    const nghttp2_frame_hd *head = &frame->hd;
    if (head->type == NGHTTP2_HEADERS)
        host_signal(SIGNAL_HEAD, head->stream_id, 0);
    if ((head->type == NGHTTP2_HEADERS || head->type == NGHTTP2_DATA) && (head->flags & NGHTTP2_FLAG_END_STREAM))
        host_signal(SIGNAL_END, head->stream_id, 0);
    if (head->type == NGHTTP2_SETTINGS && !(head->flags & NGHTTP2_FLAG_ACK))
        host_signal(SIGNAL_SETTINGS, 0, nghttp2_session_get_remote_settings(session, NGHTTP2_SETTINGS_MAX_CONCURRENT_STREAMS));
    if (head->type == NGHTTP2_GOAWAY)
        host_signal(SIGNAL_GOAWAY, 0, frame->goaway.error_code);
    return 0;
}

static int on_invalid_frame(nghttp2_session *session, const nghttp2_frame *frame, int error, void *user)
{
    (void)session, (void)user;
    report(frame->hd.stream_id, error);
    return 0;
}

/* Without this, nghttp2 would drop the field and go on. */
static int on_invalid_field(nghttp2_session *session, const nghttp2_frame *frame, const uint8_t *name, size_t name_length,
    const uint8_t *value, size_t value_length, uint8_t flags, void *user)
{
    (void)session, (void)name, (void)name_length, (void)value, (void)value_length, (void)flags, (void)user;
    report(frame->hd.stream_id, NGHTTP2_ERR_HTTP_HEADER);
    return NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
}

/* nghttp2 tells of most faults of the whole connection only by the GOAWAY that it sends. */
static int on_sent(nghttp2_session *session, const nghttp2_frame *frame, void *user)
{
    (void)session, (void)user;
    if (frame->hd.type == NGHTTP2_GOAWAY && frame->goaway.error_code != NGHTTP2_NO_ERROR) {
        const char *name = nghttp2_http2_strerror(frame->goaway.error_code);
        host_text(TEXT_ERROR, 0, name, strlen(name));
    }
    return 0;
}

/* The connection's window opens at once, so that a body that nobody reads holds up its own stream alone. */
static int on_data(nghttp2_session *session, uint8_t flags, int32_t stream, const uint8_t *data, size_t length, void *user)
{
    (void)flags, (void)user;
    host_data(stream, data - buffer, length);
    return nghttp2_session_consume_connection(session, length) == 0 ? 0 : NGHTTP2_ERR_CALLBACK_FAILURE;
}

static int on_close(nghttp2_session *session, int32_t stream, uint32_t code, void *user)
{
    (void)session, (void)user;
    host_signal(SIGNAL_CLOSE, stream, code);
    return 0;
}

static nghttp2_ssize pull(nghttp2_session *session, int32_t stream, uint8_t *to, size_t most, uint32_t *flags,
    nghttp2_data_source *source, void *user)
{
    (void)session, (void)source, (void)user;
    size_t answer = host_pull(stream, to, most);
    if (answer & 1)
        *flags |= NGHTTP2_DATA_FLAG_EOF;
    return answer == 0 ? NGHTTP2_ERR_DEFERRED : (nghttp2_ssize)(answer >> 1);
}

nghttp2_session *EXPORT(http2_new)(uint32_t stream_window, int32_t connection_window, uint32_t header_bytes)
{
    const nghttp2_settings_entry settings[] = {
        { NGHTTP2_SETTINGS_ENABLE_PUSH, 0 },
        { NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, stream_window },
        { NGHTTP2_SETTINGS_MAX_HEADER_LIST_SIZE, header_bytes },
    };
    nghttp2_session *session = NULL;
    nghttp2_session_callbacks *callbacks = NULL;
    nghttp2_option *option = NULL;
    if (nghttp2_session_callbacks_new(&callbacks) == 0 && nghttp2_option_new(&option) == 0) {
        nghttp2_session_callbacks_set_on_header_callback(callbacks, on_field);
        nghttp2_session_callbacks_set_on_invalid_header_callback(callbacks, on_invalid_field);
        nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, on_frame);
        nghttp2_session_callbacks_set_on_invalid_frame_recv_callback(callbacks, on_invalid_frame);
        nghttp2_session_callbacks_set_on_frame_send_callback(callbacks, on_sent);
        nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, on_data);
        nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, on_close);
        nghttp2_option_set_no_auto_window_update(option, 1);
        /* Servers do send such values, and Headers trims them. */
        nghttp2_option_set_no_rfc9113_leading_and_trailing_ws_validation(option, 1);
        /* A request that nghttp2 held back for its size would look like one that the server had refused. */
        nghttp2_option_set_max_send_header_block_length(option, SIZE_MAX);
        nghttp2_option_set_max_continuations(option, 8 + header_bytes / 4096);
        if (nghttp2_session_client_new2(&session, callbacks, NULL, option) != 0)
            session = NULL;
    }
    nghttp2_session_callbacks_del(callbacks);
    nghttp2_option_del(option);
    if (session && nghttp2_submit_settings(session, NGHTTP2_FLAG_NONE, settings, sizeof settings / sizeof *settings) == 0
        && nghttp2_session_set_local_window_size(session, NGHTTP2_FLAG_NONE, 0, connection_window) == 0)
        return session;
    nghttp2_session_del(session);
    return NULL;
}

void EXPORT(http2_free)(nghttp2_session *session) { nghttp2_session_del(session); }

/* `text` holds `count` names and values in turn, each ended by a NUL. Returns the stream, or less than 0. */
int32_t EXPORT(http2_request)(nghttp2_session *session, char *text, size_t count, int has_body)
{
    const nghttp2_data_provider2 body = { .read_callback = pull };
    nghttp2_nv *fields = calloc(count, sizeof *fields);
    if (!fields)
        return NGHTTP2_ERR_NOMEM;
    for (nghttp2_nv *field = fields; field < fields + count; field++) {
        field->name = (uint8_t *)text;
        text += (field->namelen = strlen(text)) + 1;
        field->value = (uint8_t *)text;
        text += (field->valuelen = strlen(text)) + 1;
    }
    int32_t stream = nghttp2_submit_request2(session, NULL, fields, count, has_body ? &body : NULL, NULL);
    free(fields);
    return stream;
}

void EXPORT(http2_receive)(nghttp2_session *session, size_t length)
{
    nghttp2_ssize result = nghttp2_session_mem_recv2(session, buffer, length);
    if (result < 0)
        report(0, (int)result);
}

/* Puts output in the buffer, and returns its length. nghttp2 gives a frame at a time, of 16 kB at most. */
size_t EXPORT(http2_send)(nghttp2_session *session)
{
    size_t used = 0;
    while (used < INPUT_BYTES) {
        const uint8_t *frame;
        nghttp2_ssize length = nghttp2_session_mem_send2(session, &frame);
        if (length > INPUT_BYTES)
            length = NGHTTP2_ERR_FRAME_SIZE_ERROR;
        if (length < 0)
            report(0, (int)length);
        if (length <= 0)
            break;
        memcpy(buffer + used, frame, length);
        used += length;
    }
    return used;
}

int EXPORT(http2_takes_requests)(nghttp2_session *session) { return nghttp2_session_check_request_allowed(session); }

void EXPORT(http2_resume)(nghttp2_session *session, int32_t stream) { nghttp2_session_resume_data(session, stream); }

void EXPORT(http2_consume)(nghttp2_session *session, int32_t stream, size_t length)
{
    nghttp2_session_consume_stream(session, stream, length);
}

void EXPORT(http2_cancel)(nghttp2_session *session, int32_t stream)
{
    nghttp2_submit_rst_stream(session, NGHTTP2_FLAG_NONE, stream, NGHTTP2_CANCEL);
}

void EXPORT(http2_goodbye)(nghttp2_session *session) { nghttp2_session_terminate_session(session, NGHTTP2_NO_ERROR); }
