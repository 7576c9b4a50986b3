/* Faulting in fresh memory 4 kB at a time takes longer than filling it. */
#define _DEFAULT_SOURCE
#include <stddef.h>
#include <stdint.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#if defined(__linux__) && defined(MADV_HUGEPAGE)
/* Applies the advice to the whole units within a range. It is only advice, so failure is fine. */
static void advise(uintptr_t start, uintptr_t end, uintptr_t unit, int advice) {
    start = (start + unit - 1) & ~(unit - 1);
    end &= ~(unit - 1);
    if (start < end) madvise((void *) start, end - start, advice);
}

/* Asks for huge pages in a large block that is about to be written, and maps a middling one in a
 * single call. */
void scalemix_prepare_pages(void *block, size_t size) {
    const uintptr_t huge = (uintptr_t) 1 << 21, start = (uintptr_t) block;
    if (size >= 2 * huge) advise(start, start + size, huge, MADV_HUGEPAGE);
#ifdef MADV_POPULATE_WRITE
    else if (size >= huge / 16) advise(start, start + size, 4096, MADV_POPULATE_WRITE);
#endif
}
#else
void scalemix_prepare_pages(void *block, size_t size) {
    (void) block;
    (void) size;
}
#endif
