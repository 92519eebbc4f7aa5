/* Compiled for any CPU. setup.py defines NHM_CPU_FEATURES as NEED("avx2") NEED("fma") ... */
#ifndef NHM_CPU_CHECK_H
#define NHM_CPU_CHECK_H

static inline const char *first_missing_feature(void) {
#define NEED(feature) if (!__builtin_cpu_supports(feature)) return feature;
    NHM_CPU_FEATURES
#undef NEED
    return "";
}

#endif
