//! Bulk BN254 arithmetic and Merkle hashing for watchtower.
//!
//! arkworks supplies the fields, single points and the pairing. Work on long runs of points is
//! written once, over the eight-wide fields of [`lanes`], and [`engine`] picks their
//! implementation for the CPU at run time.

#![deny(unsafe_code)]
#![cfg_attr(test, allow(dead_code))]

mod buckets;
mod encoding;
mod engine;
mod group;
mod lanes;
mod merkle;
mod pairing;
mod pool;
// Left out of unit tests, so that they need no libpython to link.
#[cfg(not(test))]
mod python;
mod scale;
mod sums;
mod twist;
