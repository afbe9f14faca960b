//! What the suites and the H100 time model share.

pub mod assembler;
pub mod model;
pub mod stand_in;
