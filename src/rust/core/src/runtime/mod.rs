//! Vector instructions, threads, memory, and rows of data.

mod checksum;
mod elementary;
mod lanes;
mod memory;
mod once;
mod rows;
mod runner;
#[allow(unsafe_code, reason = "vector instructions have no safe interface")]
pub mod simd;

pub use checksum::Checksum;
pub(crate) use elementary::{
    clamp, elementwise, exp, exp_all, exp_bounded, exp_excess, exp_in_range, exp_short, larger,
    largest, ln_1p, ln_add, ln_all, ln_complement, ln_normal, ln_product, ln_sum_exp, logit, norm,
    polynomial, simd_dot, smaller, softplus_all, sum, ROUNDER,
};
pub(crate) use lanes::{any_above, lane_sum, lanes, ln_positive, ln_rest, Lanes, LANES};
pub use memory::{can_reserve, ensure_memory, is_backed};
pub use once::Lazy;
pub(crate) use once::Once;
pub(crate) use rows::{
    add_constant, block_rows, blocks, gather, group_rows, RowValues, Strip, TileLanes, TILE,
};
pub use rows::{Block, Centre, Observations, Rows, Values, MISSING};
pub(crate) use runner::{lock, Leftovers};
pub use runner::{Host, Runner, Task};
pub(crate) use simd::{arrays, arrays_mut, dispatch, prefetch, Portable, Simd};
