//! Products of pairings.

use std::sync::OnceLock;

use ark_ec::pairing::MillerLoopOutput;
use ark_ff::One;
use rayon::prelude::*;

use crate::curve::Curve;

/// A point of G2 that keeps the lines of its Miller loop once it has needed them.
pub struct Prepared<C: Curve> {
    point: C::G2Affine,
    lines: OnceLock<C::G2Prepared>,
}

impl<C: Curve> Prepared<C> {
    pub fn new(point: C::G2Affine) -> Self {
        Self {
            point,
            lines: OnceLock::new(),
        }
    }
}

/// The two halves of the optimal ate pairing.
pub struct Pairing<C: Curve> {
    pub miller_loop: fn(&C::G1Affine, &C::G2Prepared) -> C::TargetField,
    /// `None` for zero, which no points of G1 and G2 lead to.
    pub final_exponentiation: fn(C::TargetField) -> Option<C::TargetField>,
}

impl<C: Curve> Pairing<C> {
    pub const ARKWORKS: Self = Self {
        miller_loop: |&point, lines| C::miller_loop(point, lines.clone()).0,
        final_exponentiation: |value| Some(C::final_exponentiation(MillerLoopOutput(value))?.0),
    };

    /// Π e(A_i, B_i) = 1
    pub fn product_is_one(&self, pairs: &[(C::G1Affine, &Prepared<C>)]) -> bool {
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
    use ark_bn254::{Bn254, Config, Fq12, Fr, G1Affine, G2Affine};
    use ark_ec::bn::G2Prepared;
    use ark_ec::{AffineRepr, CurveGroup};
    use ark_ff::{AdditiveGroup, Field};

    use super::*;
    use crate::engine;

    #[test]
    fn both_halves_give_the_values_of_arkworks() {
        let (ours, theirs) = (&engine::bn254()[0].pairing, &Pairing::<Bn254>::ARKWORKS);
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
                .map(|s| G2Prepared::<Config>::from(G2Affine::generator() * s))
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
