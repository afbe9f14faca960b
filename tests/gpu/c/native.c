// Runs the kernels of kernels.c on this processor, with one POSIX thread for each CUDA thread.

#include <math.h>
#include <pthread.h>
#include <stdint.h>

typedef struct { unsigned x, y; } Place;
typedef struct { unsigned long long x, y; } ulonglong2;
typedef union { uint64_t word; double value; } Bits;

static Place gridDim, blockDim, blockIdx;
static _Thread_local Place threadIdx;
static pthread_barrier_t barrier;

#define __shared__ static
#define __syncthreads() pthread_barrier_wait(&barrier)
#define __umul64hi(a, b) (uint64_t)((unsigned __int128)(a) * (b) >> 64)
#define __dadd_rn(a, b) ((a) + (b))
#define __dsub_rn(a, b) ((a) - (b))
#define __dmul_rn(a, b) ((a) * (b))
#define __fma_rn fma
#define __longlong_as_double(x) ((Bits){.word = (x)}).value
#define __double_as_longlong(x) ((Bits){.value = (x)}).word
#define KERNEL(name) void name(const u64 *in, u64 *out, Table table, u32 n)

static unsigned __brev(unsigned x) {
    unsigned reversed = 0;
    for (int bit = 0; bit < 32; bit++) reversed |= (x >> bit & 1) << (31 - bit);
    return reversed;
}

#include "kernels.c"

typedef void Kernel(const u64 *, u64 *, Table, u32);

static struct { Kernel *kernel; const u64 *in; u64 *out; Table table; u32 n; } call;

static void *run_thread(void *index) {
    threadIdx.x = (uintptr_t)index;
    call.kernel(call.in, call.out, call.table, call.n);
    return 0;
}

// shape is the grid's width and height and the threads of a block, at most 128.
void launch(Kernel *kernel, const u32 shape[3], const u64 *in, u64 *out, const Table *table, u32 n) {
    pthread_t threads[128];
    call = (typeof(call)){kernel, in, out, *table, n};
    gridDim = (Place){shape[0], shape[1]};
    blockDim.x = shape[2];
    pthread_barrier_init(&barrier, 0, blockDim.x);
    for (blockIdx.y = 0; blockIdx.y < gridDim.y; blockIdx.y++) {
        for (blockIdx.x = 0; blockIdx.x < gridDim.x; blockIdx.x++) {
            for (uintptr_t i = 0; i < blockDim.x; i++) pthread_create(&threads[i], 0, run_thread, (void *)i);
            for (uintptr_t i = 0; i < blockDim.x; i++) pthread_join(threads[i], 0);
        }
    }
    pthread_barrier_destroy(&barrier);
}
