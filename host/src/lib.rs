//! Encrypted decoding for language models.

pub mod backend;
