/* Denormal numbers are many times slower than others, and thinning cloud is full of them.
 * The mode belongs to the thread: set it inside a parallel loop and restore it there. */
#ifndef NHM_DENORMALS_H
#define NHM_DENORMALS_H

#if defined(__x86_64__)
#include <xmmintrin.h>
static inline unsigned long flush_denormals(void) {
    unsigned int mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040); /* flush to zero, denormals are zero */
    return mode;
}
static inline void restore_denormals(unsigned long mode) { _mm_setcsr(mode); }
#elif defined(__aarch64__)
static inline void restore_denormals(unsigned long mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}
static inline unsigned long flush_denormals(void) {
    unsigned long mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    restore_denormals(mode | 1ul << 24);
    return mode;
}
#else
static inline unsigned long flush_denormals(void) { return 0; }
static inline void restore_denormals(unsigned long mode) { (void)mode; }
#endif

#endif
