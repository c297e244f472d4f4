/* What Emscripten's libc would import from its JavaScript glue or from WASI. */
#include <string.h>
#include <wasi/api.h>

/* libc calls this for large copies. With bulk memory it is one instruction. */
void *emscripten_memcpy_big(void *restrict to, const void *restrict from, size_t length)
{
    return __builtin_memcpy(to, from, length);
}

/* Its name in later versions of Emscripten. */
void _emscripten_memcpy_js(void *restrict to, const void *restrict from, size_t length)
{
    __builtin_memcpy(to, from, length);
}

/* There are no file descriptors. OpenSSL writes to stderr only before it aborts. */
__wasi_errno_t __wasi_fd_write(__wasi_fd_t fd, const __wasi_ciovec_t *parts, size_t count, __wasi_size_t *written)
{
    (void)fd, (void)parts, (void)count, (void)written;
    return __WASI_ERRNO_BADF;
}

__wasi_errno_t __wasi_fd_seek(__wasi_fd_t fd, __wasi_filedelta_t offset, __wasi_whence_t whence, __wasi_filesize_t *end)
{
    (void)fd, (void)offset, (void)whence, (void)end;
    return __WASI_ERRNO_BADF;
}

__wasi_errno_t __wasi_fd_close(__wasi_fd_t fd)
{
    (void)fd;
    return __WASI_ERRNO_BADF;
}
