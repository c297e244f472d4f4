/*
 * A qsort that keeps equal items in their order, as glibc's does and musl's doesn't. OpenSSL sorts a store's roots and
 * CRLs by name, and takes the first that fits, so that order can decide a verdict.
 */
#include <stdlib.h>
#include <string.h>

struct sorting {
    size_t size;
    int (*compare)(const void *, const void *);
    /* Room for half of the items, or NULL if there is no memory for that. */
    char *spare;
};

/* Needs no memory: moves the item at `right` down to `left`, and those between them up. */
static void rotate(char *left, char *right, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        char last = right[size - 1];

        memmove(left + 1, left, (size_t)(right - left) + size - 1);
        *left = last;
    }
}

static void merge_sort(const struct sorting *sorting, char *out, size_t count)
{
    size_t size = sorting->size, half = count / 2 * size;
    char *right = out + half, *end = out + count * size, *left = sorting->spare;

    if (count < 2)
        return;
    merge_sort(sorting, out, count / 2);
    merge_sort(sorting, right, count - count / 2);
    if (sorting->compare(right - size, right) <= 0)
        return;
    if (left != NULL)
        memcpy(left, out, half);
    /* The bytes from `out` to `right` are as many as the left half still has to give. */
    for (; out < right; out += size) {
        int takes_right = right < end && sorting->compare(left != NULL ? left : out, right) > 0;

        if (left != NULL)
            memcpy(out, takes_right ? right : left, size);
        else if (takes_right)
            rotate(out, right, size);
        if (takes_right)
            right += size;
        else if (left != NULL)
            left += size;
    }
}

void qsort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *))
{
    struct sorting sorting = { size, compare, count < 2 ? NULL : malloc(count / 2 * size) };

    merge_sort(&sorting, items, count);
    free(sorting.spare);
}
