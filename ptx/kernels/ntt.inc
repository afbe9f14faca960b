// One pass of the negacyclic NTT or its inverse, over many limbs. A transform is one pass up to
// N = 2^11 and two above. tile.inc has the layout, and the including file has the arithmetic:
//
//   FORWARD_BUTTERFLY       Cooley and Tukey's (x + w*y, x - w*y)
//   INVERSE_BUTTERFLY       Gentleman and Sande's (x + y, w*(x - y))
//   FROM_MEMORY, TO_MEMORY  between the integers in memory and the form in registers

#include "tile.inc"

// Branches if the parameter `finish` is below `least`.
#define UNLESS_FINISH(least, label)         \
    ld.param.u32 %finish, [finish];         \
    setp.lt.u32 %skip, %finish, least;      \
    @%skip bra label;

#define WRITE_RESULT                        \
    EACH_ENTRY(TO_MEMORY)                   \
    UNLESS_FINISH(1, write)                 \
    EACH_ENTRY(MAKE_CANONICAL)              \
write:                                      \
    ACCESS_DATA(WRITE_GLOBAL)

#define SUBTRACT_FROM_GLOBAL(x)             \
    READ_GLOBAL(%minuend)                   \
    SUBTRACT_FROM(x, %minuend)

// Transforms `data` in place. Values leave as `finish` says:
//   0  lazy, for the next pass
//   1  canonical
//   2  as (minuend - value) * factor, canonical: the end of a rescale or a mod-down
.visible .entry FORWARD_ENTRY(
    PASS_PARAMETERS,
    .param .u64 minuend,
    .param .u32 finish
)
.maxntid 128, 1, 1
.minnctapersm 4
{
    .reg .b32 %finish;
    .reg .b64 %minuend;
    ENTER_PASS

    NEXT_STEP
    ACCESS_DATA(READ_GLOBAL)
    EACH_ENTRY(FROM_MEMORY)
step:
    UNLESS_STAGES(1, step_done)
    LOAD_TWIDDLES
    STAGE_8(FORWARD_BUTTERFLY)
    UNLESS_STAGES(2, stages_done)
    STAGE_4(FORWARD_BUTTERFLY)
    UNLESS_STAGES(3, stages_done)
    STAGE_2(FORWARD_BUTTERFLY)
    UNLESS_STAGES(4, stages_done)
    STAGE_1(FORWARD_BUTTERFLY)
stages_done:
    EACH_ENTRY(END_FORWARD_STEP)
step_done:
    @%last bra steps_done;
    EXCHANGE
    bra.uni step;

steps_done:
    UNLESS_FINISH(2, result)
    ld.param.u64 %address, [minuend];
    SEEK_ENTRIES
    EACH_ENTRY(SUBTRACT_FROM_GLOBAL)
    EACH_ENTRY(TIMES_FACTOR)
result:
    WRITE_RESULT
    ret;
}

// Reads the next entry of source(X^galois), for the limb at %address.
#define GATHER(x)                                           \
    GALOIS_SOURCE(%source, %wanted, %galois, %log_n)        \
    mad.wide.u32 %gathered, %source, 8, %address;           \
    ld.global.u64 x, [%gathered];                           \
    add.s32 %wanted, %wanted, %spacing;

// Transforms source(X^galois) into `data`, which may be the source if galois is 1.
// Values leave as `finish` says:
//   0  lazy, for the next pass
//   1  times the factor, canonical; the factor holds 1/N
.visible .entry INVERSE_ENTRY(
    PASS_PARAMETERS,
    .param .align 8 .b8 source[16],         // an operand; see rows.inc
    .param .u32 split,                      // its ciphertext limbs
    .param .u32 finish,
    .param .u32 galois
)
.maxntid 128, 1, 1
.minnctapersm 4
{
    .reg .b32 %finish, %split, %galois, %wanted, %spacing, %source;
    .reg .b64 %special_address, %gathered;
    .reg .pred %special;
    ENTER_PASS

    NEXT_STEP
    ld.param.u32 %split, [split];
    ld.param.u64 %address, [source];
    ld.param.u64 %special_address, [source + 8];
    setp.ge.u32 %special, %row, %split;
    selp.b64 %address, %special_address, %address, %special;
    ld.param.u32 %galois, [galois];
    setp.ne.s32 %skip, %galois, 1;
    @%skip bra gather;
    SEEK_ENTRIES
    EACH_ENTRY(READ_GLOBAL)
    bra.uni loaded;
gather:
    add.s64 %address, %address, %row_offset;
    mov.u32 %wanted, %index;
    shl.b32 %spacing, 1, %limb_position;
    EACH_ENTRY(GATHER)
loaded:
    EACH_ENTRY(FROM_MEMORY)
step:
    UNLESS_STAGES(1, step_done)
    LOAD_TWIDDLES
    UNLESS_STAGES(4, three_stages)
    STAGE_1(GROWING_INVERSE_BUTTERFLY)
three_stages:
    UNLESS_STAGES(3, two_stages)
    STAGE_2(INVERSE_BUTTERFLY)
two_stages:
    UNLESS_STAGES(2, one_stage)
    STAGE_4(GROWING_INVERSE_BUTTERFLY)
one_stage:
    STAGE_8(INVERSE_BUTTERFLY)
step_done:
    @%last bra steps_done;
    EXCHANGE
    bra.uni step;

steps_done:
    UNLESS_FINISH(1, result)
    EACH_ENTRY(TIMES_FACTOR)
result:
    WRITE_RESULT
    ret;
}
