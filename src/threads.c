/* Moves a new thread off its parent's processor.
 *
 * Linux often starts it there: when the other cores are idle virtual ones, and when OpenBLAS's
 * workers spin on them after a LAPACK call. A short job ends before the scheduler moves it.
 */
#ifdef __linux__
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <sched.h>

int scalemix_processor(void) { return sched_getcpu(); }

void scalemix_leave_processor(int processor) {
    cpu_set_t allowed, others;
    if (processor < 0 || sched_getcpu() != processor) return;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0) return;
    others = allowed;
    CPU_CLR(processor, &others);
    if (sched_setaffinity(0, sizeof others, &others) == 0) {
        sched_setaffinity(0, sizeof allowed, &allowed);
    }
}
#else
int scalemix_processor(void) { return -1; }

void scalemix_leave_processor(int processor) { (void) processor; }
#endif
