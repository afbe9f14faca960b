// Exact arithmetic modulo a prime q < 2^50, on integers held in doubles.
//
// The H100 has as many FP64 lanes as integer multiplier lanes, and a product modulo q takes six
// FP64 instructions where the integer one holds its lanes fourteen times. Values are signed, and
// bounds are on magnitudes. Every instruction names its rounding, so ptxas may not fuse any.

#include "arithmetic.inc"

// 1.5 * 2^52. Adding it to x, for |x| <= 2^51, rounds x to an integer held in the low bits.
#define ROUNDER 0d4338000000000000
#define ROUNDER_BITS 0x4338000000000000

// A signed integer below 2^51 becomes a double, and back.
#define TO_FLOAT(x)                             \
    add.s64 x, x, ROUNDER_BITS;                 \
    sub.rn.f64 x, x, ROUNDER;

#define TO_INTEGER(x)                           \
    add.rn.f64 x, x, ROUNDER;                   \
    sub.s64 x, x, ROUNDER_BITS;

// Takes the multiple of q nearest to x from it, with the quotient rounded by `rounder`.
#define SUBTRACT_MULTIPLE(x, minus_q, reciprocal, rounder) {    \
    .reg .b64 _times;                                           \
    fma.rn.f64 _times, x, reciprocal, rounder;                  \
    sub.rn.f64 _times, _times, rounder;                         \
    fma.rn.f64 x, _times, minus_q, x;                           \
}

// x up to 2^53 becomes x mod q, at most q/2 + 1.
#define CENTRE(x, minus_q, reciprocal) SUBTRACT_MULTIPLE(x, minus_q, reciprocal, ROUNDER)

// x up to B*q becomes x*w mod q, below (1/2 + B/8)*q, for B <= 4 and w at most q/2.
// The fused multiply-add gives the product's rounding error exactly. The quotient is at most
// B * 2^49 and has met two roundings of 2^-53, which is where the B/8 comes from.
#define MULTIPLY_FLOAT(x, w, minus_q, reciprocal) { \
    .reg .b64 _rounded, _error;                     \
    mul.rn.f64 _rounded, x, w;                      \
    neg.f64 _error, _rounded;                       \
    fma.rn.f64 _error, x, w, _error;                \
    CENTRE(_rounded, minus_q, reciprocal)           \
    add.rn.f64 x, _rounded, _error;                 \
}
