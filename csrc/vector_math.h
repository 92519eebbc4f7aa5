/* exp, log, pow and atan on vectors. The float64 build calls libm lane by lane. */
#ifndef NHM_VECTOR_MATH_H
#define NHM_VECTOR_MATH_H

#include "simd.h"

#ifdef NHM_FLOAT64

NHM_INLINE vec vexp(vec x) { return NHM_EACH_LANE(exp(x[n])); }
NHM_INLINE vec vlog(vec x) { return NHM_EACH_LANE(log(x[n])); }
NHM_INLINE vec vatan(vec x) { return NHM_EACH_LANE(atan(x[n])); }

#else

/* ln 2 in two parts; the first has few enough digits that its multiples are exact. */
#define NHM_LN2_HEAD 0.693359375f
#define NHM_LN2_TAIL -2.12194440e-4f

/* 2^n e^r with |r| <= ln(2)/2, e^r by its Taylor series. The argument is held within +-87. */
NHM_INLINE vec vexp(vec x) {
    const real rounder = 12582912.0f; /* 1.5 x 2^23: adding it leaves a whole number */
    x = vmin(87.0f, vmax(-87.0f, x));
    vec rounded = fused(x, 1.44269504f, rounder);
    vec n = rounded - rounder;
    vec r = fused(n, -NHM_LN2_TAIL, fused(n, -NHM_LN2_HEAD, x));
    vec series = fused(r, 1.0f / 720, 1.0f / 120);
    series = fused(r, series, 1.0f / 24);
    series = fused(r, series, 1.0f / 6);
    series = fused(r, series, 0.5f);
    series = fused(r, series, 1.0f);
    series = fused(r, series, 1.0f);
    return series * (vec)((((vec_bits)rounded + 127) & 0xff) << 23);
}

/* n ln 2 + 2 artanh((f - 1)/(f + 1)) with f near 1. For x > 0; zero gives about -88. */
NHM_INLINE vec vlog(vec x) {
    const int32_t root_half = 0x3f3504f3;
    vec_bits from_root_half = (vec_bits)x - root_half;
    vec n = __builtin_convertvector(from_root_half >> 23, vec);
    vec f = (vec)((from_root_half & 0x007fffff) + root_half);
    vec s = (f - 1.0f) / (f + 1.0f);
    vec s2 = s * s;
    vec series = fused(s2, 2.0f / 9, 2.0f / 7);
    series = fused(s2, series, 2.0f / 5);
    series = fused(s2, series, 2.0f / 3);
    series = fused(s2, series, 2.0f);
    return fused(n, NHM_LN2_HEAD, fused(s, series, n * NHM_LN2_TAIL));
}

/* The nearest of 0, pi/4 and pi/2, plus the Taylor series of what is left, at most pi/8. */
NHM_INLINE vec vatan(vec x) {
    vec size = vabs(x);
    mask steep = above(size, 2.41421356f), shallow = below(size, 0.41421356f);
    vec nearest = where(shallow, 0.0f, where(steep, 1.57079633f, 0.78539816f));
    vec t = where(shallow, size, where(steep, -1.0f, size - 1.0f))
          / where(shallow, 1.0f, where(steep, size, size + 1.0f));
    vec t2 = t * t;
    vec series = fused(t2, -1.0f / 15, 1.0f / 13);
    series = fused(t2, series, -1.0f / 11);
    series = fused(t2, series, 1.0f / 9);
    series = fused(t2, series, -1.0f / 7);
    series = fused(t2, series, 1.0f / 5);
    series = fused(t2, series, -1.0f / 3);
    vec angle = nearest + fused(t * t2, series, t);
    return where(below(x, 0.0f), -angle, angle);
}

#endif

#define vpow(x, power) vexp(splat(power) * vlog(x))

#endif
