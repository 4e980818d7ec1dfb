//! Bulk BN254 arithmetic and Merkle hashing for watchtower.

mod encoding;
mod group;
mod merkle;
mod python;
mod twist;
