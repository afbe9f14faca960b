//! The library as its users see it: CKKS, bootstrapping and decoding.

mod bootstrap;
mod ckks;
mod domain;
mod encrypted;
mod full_size;
mod promise;
mod support;
