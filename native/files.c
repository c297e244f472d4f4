/* The file system, as far as OpenSSL uses one: a read-only view of what the user handed to `init`. */
#include "host.h"
#include "shim.h"

#include <dirent.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

struct contents {
    size_t size, position;
    char bytes[];
};

/* Takes over what the host has just opened. */
static struct contents *take_opened(int size)
{
    struct contents *contents;

    if (size < 0) {
        errno = size == HOST_FOLDER ? EISDIR : ENOENT;
        return NULL;
    }
    contents = OPENSSL_malloc(sizeof *contents + (size_t)size);
    if (contents == NULL) {
        errno = ENOMEM;
        return NULL;
    }
    *contents = (struct contents){ .size = (size_t)size };
    host_read_opened(contents->bytes);
    return contents;
}

static ssize_t read_contents(void *cookie, char *out, size_t length)
{
    struct contents *file = cookie;

    if (length > file->size - file->position)
        length = file->size - file->position;
    memcpy(out, file->bytes + file->position, length);
    file->position += length;
    return (ssize_t)length;
}

static int seek_contents(void *cookie, off_t *offset, int whence)
{
    struct contents *file = cookie;
    off_t target = *offset + (whence == SEEK_SET ? 0 : whence == SEEK_CUR ? file->position : file->size);

    if (target < 0 || target > (off_t)file->size) {
        errno = EINVAL;
        return -1;
    }
    file->position = (size_t)(*offset = target);
    return 0;
}

static int close_contents(void *cookie)
{
    OPENSSL_free(cookie);
    return 0;
}

FILE *fopen(const char *restrict path, const char *restrict mode)
{
    static const cookie_io_functions_t io = { .read = read_contents, .seek = seek_contents, .close = close_contents };
    struct contents *contents;
    FILE *file;

    if (mode[0] != 'r' || strchr(mode, '+') != NULL) {
        errno = EROFS;
        return NULL;
    }
    if ((contents = take_opened(host_open_file(path))) == NULL)
        return NULL;
    if ((file = fopencookie(contents, "r", io)) == NULL)
        OPENSSL_free(contents);
    else /* libc's buffer would hold a copy of a key that nothing wipes. */
        setvbuf(file, NULL, _IONBF, 0);
    return file;
}

int stat(const char *restrict path, struct stat *restrict out)
{
    int size = host_open_file(path);

    if (size == HOST_MISSING) {
        errno = ENOENT;
        return -1;
    }
    *out = (struct stat){ .st_mode = size == HOST_FOLDER ? S_IFDIR : S_IFREG, .st_size = size < 0 ? 0 : size };
    return 0;
}

/* OpenSSL 3.0 calls this in a hashed folder. There are no links here. */
int lstat(const char *restrict path, struct stat *restrict out)
{
    return stat(path, out);
}

int fstat(int descriptor, struct stat *out)
{
    (void)descriptor, (void)out;
    errno = EBADF;
    return -1;
}

DIR *opendir(const char *path)
{
    return (DIR *)take_opened(host_open_folder(path));
}

struct dirent *readdir(DIR *handle)
{
    static struct dirent entry;
    struct contents *folder = (struct contents *)handle;

    if (folder->position >= folder->size)
        return NULL;
    folder->position += OPENSSL_strlcpy(entry.d_name, folder->bytes + folder->position, sizeof entry.d_name) + 1;
    return &entry;
}

int closedir(DIR *handle)
{
    return close_contents(handle);
}
