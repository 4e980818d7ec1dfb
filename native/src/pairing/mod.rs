//! Products of pairings.

#[cfg(target_arch = "x86_64")]
mod fq12;
#[cfg(target_arch = "x86_64")]
pub mod wide;

use std::sync::OnceLock;

use ark_bn254::{Bn254, Fq12, G1Affine, G2Affine};
use ark_ec::bn::G2Prepared;
use ark_ec::pairing::{MillerLoopOutput, Pairing as _};
use ark_ff::One;
use rayon::prelude::*;

pub type Lines = G2Prepared<ark_bn254::Config>;

/// A point of G2 that keeps the lines of its Miller loop once it has needed them.
pub struct Prepared {
    point: G2Affine,
    lines: OnceLock<Lines>,
}

impl Prepared {
    pub fn new(point: G2Affine) -> Self {
        Self {
            point,
            lines: OnceLock::new(),
        }
    }
}

/// The two halves of the optimal ate pairing.
pub struct Pairing {
    miller_loop: fn(&G1Affine, &Lines) -> Fq12,
    /// `None` for zero, which no points of G1 and G2 lead to.
    final_exponentiation: fn(Fq12) -> Option<Fq12>,
}

impl Pairing {
    pub const ARKWORKS: Self = Self {
        miller_loop: |point, lines| Bn254::miller_loop(point, lines.clone()).0,
        final_exponentiation: |value| Some(Bn254::final_exponentiation(MillerLoopOutput(value))?.0),
    };

    /// Π e(A_i, B_i) = 1
    pub fn product_is_one(&self, pairs: &[(G1Affine, &Prepared)]) -> bool {
        // Separate loops repeat the squarings, but a verdict waits on latency, not on work.
        let product = pairs
            .par_iter()
            .map(|(a, b)| (self.miller_loop)(a, b.lines.get_or_init(|| b.point.into())))
            .product();
        (self.final_exponentiation)(product).is_some_and(|value| value.is_one())
    }
}

#[cfg(test)]
mod tests {
    use ark_bn254::Fr;
    use ark_ec::{AffineRepr, CurveGroup};
    use ark_ff::{AdditiveGroup, Field};

    use super::*;
    use crate::engine::Engine;

    #[test]
    fn both_halves_give_the_values_of_arkworks() {
        let (ours, theirs) = (&Engine::fastest().pairing, &Pairing::ARKWORKS);
        let scalars = [0, 1, -1, 2]
            .map(Fr::from)
            .into_iter()
            .chain((1..9).map(|i| Fr::from(7).pow([100 * i])));
        for a in scalars
            .clone()
            .map(|s| (G1Affine::generator() * s).into_affine())
        {
            for lines in scalars
                .clone()
                .map(|s| Lines::from(G2Affine::generator() * s))
            {
                let value = (ours.miller_loop)(&a, &lines);
                assert_eq!(value, (theirs.miller_loop)(&a, &lines));
                assert_eq!(
                    (ours.final_exponentiation)(value),
                    (theirs.final_exponentiation)(value)
                );
            }
        }
        assert_eq!((ours.final_exponentiation)(Fq12::ZERO), None);
    }
}
