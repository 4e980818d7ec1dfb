//! Bulk arithmetic on BN254 and BLS12-381, and Merkle hashing, for watchtower.
//!
//! arkworks supplies the fields, single points and the pairing. Work on long runs of points is
//! written once, over the eight-wide fields of [`lanes`], and [`engine`] picks their
//! implementation for the CPU at run time. What differs between the curves is in [`curve`].

#![deny(unsafe_code)]
#![cfg_attr(test, allow(dead_code))]

mod buckets;
mod compression;
mod curve;
mod encoding;
mod engine;
mod fft;
mod group;
mod lanes;
mod membership;
mod merkle;
mod multiply;
mod pairing;
mod pool;
// Left out of unit tests, so that they need no libpython to link.
#[cfg(not(test))]
mod python;
mod search;
mod sums;
