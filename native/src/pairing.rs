//! Products of pairings.

use std::sync::OnceLock;

use ark_bn254::{Bn254, G1Affine, G2Affine};
use ark_ec::pairing::{MillerLoopOutput, Pairing};
use ark_ff::Zero;
use rayon::prelude::*;

/// A point of G2 that keeps the lines of its Miller loop once it has needed them.
pub struct Lines {
    point: G2Affine,
    prepared: OnceLock<<Bn254 as Pairing>::G2Prepared>,
}

impl Lines {
    pub fn new(point: G2Affine) -> Self {
        Self {
            point,
            prepared: OnceLock::new(),
        }
    }
}

/// Π e(A_i, B_i) = 1
pub fn product_is_one(pairs: &[(G1Affine, &Lines)]) -> bool {
    // Separate loops repeat the squarings, but a verdict waits on latency, not on work.
    let product = pairs
        .par_iter()
        .map(|&(a, b)| Bn254::miller_loop(a, b.prepared.get_or_init(|| b.point.into()).clone()).0)
        .product();
    // arkworks writes the target group additively.
    Bn254::final_exponentiation(MillerLoopOutput(product)).is_some_and(|value| value.is_zero())
}
