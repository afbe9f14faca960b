/* Multiplies two polynomials through the NTT, then picks a token with plaintext CutMax. */

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "cutmax.h"

enum { LOG_N = 10, N = 1 << LOG_N };

static void require(CutmaxStatus status) {
    if (status != CUTMAX_STATUS_OK) {
        fprintf(stderr, "cutmax: %s\n", cutmax_status_message(status));
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    uint64_t prime;
    require(cutmax_find_primes(UINT64_C(1) << 50, LOG_N, &prime, 1));

    const CutmaxRing *ring;
    size_t bytes = cutmax_ring_bytes(LOG_N);
    void *memory = malloc(bytes);
    require(cutmax_ring_init(&ring, memory, bytes, prime, LOG_N, CUTMAX_LANE_BEST));

    /* X^N is -1, so (7 + 2 X^(N-1)) (3 + X) is 19 + 7 X + 6 X^(N-1). */
    static uint64_t x[N] = {7}, y[N] = {3, 1};
    x[N - 1] = 2;
    require(cutmax_ntt_forward(ring, x, N));
    require(cutmax_ntt_forward(ring, y, N));
    require(cutmax_mul(ring, x, y, N));
    require(cutmax_ntt_inverse(ring, x, N));
    free(memory);
    printf("product: %" PRIu64 " + %" PRIu64 " X + %" PRIu64 " X^%d\n", x[0], x[1], x[N - 1], N - 1);

    const CutmaxRound round = {CUTMAX_ROUND_STANDARDISE, 9, 3.0};
    const CutmaxRound rounds[] = {round, round, round, round};
    double row[] = {0.5, 2.0, -INFINITY, -1.0, 1.5};
    require(cutmax_plain_f64(row, NULL, 0.0, 5, rounds, 4));
    printf("token 1 has mass %.4f\n", row[1]);

    return x[0] == 19 && x[1] == 7 && x[N - 1] == 6 && row[1] > 0.99 ? EXIT_SUCCESS : EXIT_FAILURE;
}
